"""The `hopcache` command with `--plugin`, and calling that command from the package."""

import importlib.util
import json
import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from hopcache import _native
from hopcache._errors import Error, InputError, LabError

_BAD_INPUT = 2


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The plug-ins, and the other arguments. What `exec` is to run is left alone."""
    plugins: list[str] = []
    others: list[str] = []
    rest = iter(arguments)
    for argument in rest:
        if argument == "--" or (argument == "exec" and not others):
            others += [argument, *rest]
        elif argument.startswith("--plugin="):
            plugins.append(argument.partition("=")[2])
        elif argument == "--plugin" and (path := next(rest, None)) is not None:
            plugins.append(path)
        else:
            others.append(argument)
    return plugins, others


def _load(path: Path, number: int) -> None:
    if not path.is_file():
        raise InputError("there is no such file")
    name = f"hopcache_plugin_{number}"
    spec = importlib.util.spec_from_file_location(name, path.resolve())
    if spec is None or spec.loader is None:
        raise InputError("expected a Python file, whose name ends in .py")
    sys.path.insert(0, str(path.resolve().parent))
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


def main() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    plugins, arguments = _split(sys.argv[1:])
    # Threads that a plug-in's imports start must leave Ctrl-C to the command.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    for number, path in enumerate([] if arguments[:1] == ["exec"] else plugins):
        try:
            _load(Path(path), number)
        except Exception as error:
            cause = error if isinstance(error, Error) else "\n" + traceback.format_exc().rstrip()
            print(f"error: cannot load the plug-in {path!r}: {cause}", file=sys.stderr)
            sys.exit(_BAD_INPUT)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    sys.exit(_native.main(["hopcache", *arguments]))


def command(*arguments: object) -> list[str]:
    """The command line of this very package, in another process."""
    home = os.fspath(Path(__file__).parent.parent)
    start = f"import sys; sys.path[0] = {home!r}; from hopcache._command import main; main()"
    return [sys.executable, "-c", start, *map(str, arguments)]


def flags(settings: Mapping[str, object]) -> list[str]:
    def flag(key: str, value: object) -> str:
        name = "--" + key.replace("_", "-")
        if isinstance(value, Iterable) and not isinstance(value, str):
            value = ",".join(map(str, value))
        return name if value is True else f"{name}={value}"

    return [
        flag(key, value)
        for key, value in settings.items()
        if value is not None and value is not False
    ]


def check(status: int, message: str) -> None:
    if status != 0:
        kind = InputError if status == _BAD_INPUT else LabError
        raise kind(message.strip().removeprefix("error: "))


def printed(*arguments: object) -> Any:
    """The JSON that the command prints."""
    done = subprocess.run(command(*arguments), capture_output=True, text=True, check=False)
    check(done.returncode, done.stderr)
    sys.stderr.write(done.stderr)
    return json.loads(done.stdout)
