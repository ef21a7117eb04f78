"""Models, and what can be said of a trace."""

import json
from typing import Any

from hopcache._command import flags, printed
from hopcache._results import PathLike, parse


def _record(*arguments: object) -> Any:
    return parse(json.dumps(printed(*arguments)))


def model(name: str, **settings: object) -> Any:
    """Evaluate `che`, `expiry`, `hierarchy` or `self-organizing`, as `hopcache model` does."""
    return _record("model", "--json", name.replace("_", "-"), *flags(settings))


def trace_info(path: PathLike, **settings: object) -> Any:
    """Summarise a trace, as `hopcache trace info` does."""
    return _record("trace", "info", "--json", *flags(settings), "--", path)


def curve(path: PathLike, **settings: object) -> Any:
    """Hit ratios by built-in policy and by size, as `hopcache trace curve` gives them."""
    return _record("trace", "curve", "--json", *flags(settings), "--", path)
