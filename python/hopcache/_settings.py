"""From keyword arguments to a scenario's keys."""

import contextlib
import datetime
import hashlib
import itertools
import json
import numbers
import os
import random
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

from hopcache import _requests, _topology
from hopcache._errors import InputError
from hopcache._hooks import Workload
from hopcache._plugins import REGISTERED, Plugin

# Every scheme must see the same requests, so an iterable is held in memory.
_MAX_ITEMS = 20_000_000


class _Items(Workload):
    """The requests of a Python iterable"""

    def __init__(self, items: list[Any]) -> None:
        self._items = items

    def __len__(self) -> int:
        return len(self._items)

    def requests(self, clients: list[str], servers: list[str], random: random.Random) -> list[Any]:
        return self._items


def _listed(source: Any, settings: Mapping[str, Any]) -> list[Any]:
    """As many items as the run takes, so that the iterable may have no end."""
    source = source.to_dict("records") if hasattr(source, "columns") else source
    counts = [_value("requests", settings.get(key, 0)) for key in ("warmup", "requests")]
    if counts[1] and all(isinstance(count, int) for count in counts):
        source = itertools.islice(source, sum(counts))
    is_long = isinstance(source, Sized) and len(source) > _MAX_ITEMS
    items = [] if is_long else list(itertools.islice(source, _MAX_ITEMS + 1))
    if is_long or len(items) > _MAX_ITEMS:
        raise InputError(
            f"workload: an iterable may have {_MAX_ITEMS} requests; give `requests`, or a trace"
        )
    if not items:
        raise InputError("workload: the iterable is empty")
    _requests.fields(items[0])
    return items


def _value(key: str, value: Any) -> Any:
    if isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return int(float(value)) if float(value).is_integer() else float(value)
    if isinstance(value, datetime.timedelta):
        return f"{value // datetime.timedelta(microseconds=1)}us"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type):
        for plugin in REGISTERED.values():
            if plugin.target is value:
                return plugin.name
        raise InputError(f'{key}: register {value.__name__} first, with @hopcache.{key}("name")')
    if key == "topology" and not isinstance(value, list | tuple):
        return _topology.spec(value)
    if isinstance(value, Mapping):
        return [f"{name}={_value(key, inner)}" for name, inner in value.items()]
    if isinstance(value, Iterable):
        return [_value(key, inner) for inner in value]
    raise InputError(f"{key}: expected text, a number or a list, not {value!r}")


def _names_workloads(value: Any) -> bool:
    """Whether it is a sweep's list of workloads, and no list of objects."""
    built_in = ("uniform", "correlated", "spatial", "zipf", "trace")
    return (
        isinstance(value, list | tuple)
        and bool(value)
        and all(
            isinstance(name, type)
            or (isinstance(name, str) and (name in built_in or ("workload", name) in REGISTERED))
            for name in value
        )
    )


@contextlib.contextmanager
def keys(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The settings as JSON values. An iterable is a registered workload until the block ends."""
    given = {
        key.rstrip("_").replace("_", "-"): value
        for key, value in settings.items()
        if value is not None
    }
    source, items = given.get("workload", ""), []
    if (
        isinstance(source, Iterable)
        and not isinstance(source, str)
        and not _names_workloads(source)
    ):
        items = _listed(source, given)
        digest = hashlib.sha256(repr(items).encode()).hexdigest()[:32]
        given["workload"] = f"iterable-{digest[:12]}"
        Plugin("workload", given["workload"], _Items, digest, (items,)).register()
    try:
        yield {key: _value(key, value) for key, value in given.items()}
    finally:
        # The native registry never lets go, and should not keep the requests.
        if items and (plugin := REGISTERED.pop(("workload", given["workload"]), None)):
            plugin.arguments = ([],)


def text(value: object) -> str:
    """A value as it would follow its flag."""
    return value if isinstance(value, str) else json.dumps(value)
