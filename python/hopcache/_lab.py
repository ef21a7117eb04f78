"""A lab of real processes, driven from Python."""

import contextlib
import itertools
import json
import os
import shlex
import signal
import subprocess
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

from hopcache import _command, _native, _settings
from hopcache._console import Console
from hopcache._errors import InputError
from hopcache._results import PathLike, Record, Result, parse

Nodes = str | int | Iterable[str | int]
_numbers = itertools.count(1)


def _selector(nodes: Nodes) -> str:
    return str(nodes) if isinstance(nodes, str | int) else ",".join(map(str, nodes))


class Lab:
    """A network that runs until `close`, the end of its `with` block, or that of the interpreter.

    It takes the settings of `hopcache up`. The command reaches it as `--lab NAME`.
    """

    def __init__(
        self,
        scenario: PathLike | None = None,
        *,
        name: str | None = None,
        progress: bool | None = None,
        **settings: Any,
    ) -> None:
        self.name: str = (
            name or settings.pop("lab", None) or f"python-{os.getpid()}-{next(_numbers)}"
        )
        self._progress = progress
        with contextlib.ExitStack() as stack:
            keys = stack.enter_context(_settings.keys(settings))
            with Console(progress) as console:
                self._lab = _native.Lab(self.name, scenario, json.dumps(keys), console)
            stack.callback(self._lab.close)
            self._close = weakref.finalize(self, stack.pop_all().close)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> "Lab":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def get(
        self,
        client: str | int,
        server: str | int,
        object: int,
        size: int | str = 1000,
        min_fresh: str | None = None,
    ) -> Record:
        """Fetch one object. The answer has `round_trip_hops`, `served_by` and both paths."""
        return Record(
            parse(self._lab.get((str(client), str(server)), object, str(size), min_fresh))
        )

    def load(self, scenario: PathLike | None = None, **settings: Any) -> Result:
        """Run a workload against the caches as they are."""
        with _settings.keys(settings) as keys, Console(self._progress) as console:
            return Result(parse(self._lab.load(scenario, json.dumps(keys), console)))

    def status(self, nodes: Nodes | None = None) -> Record:
        """Every node, or some with their objects and directories."""
        return Record(parse(self._lab.status(None if nodes is None else _selector(nodes))))

    @property
    def gateways(self) -> list[Record]:
        """Each HTTP gateway, with its `node` and `url`."""
        return list(self.status().gateways)

    def switch(self, **settings: Any) -> None:
        """Change the scheme or its settings. The caches start empty, and the namespaces stay."""
        with _settings.keys(settings) as keys:
            ignored = self._lab.switch(json.dumps(keys))
        Console().show(
            [f"the lab is up already, so {key} has no effect" for key in ignored], "", 0, None
        )

    def kill(self, nodes: Nodes) -> int:
        """End nodes' processes, so that they only forward. It returns how many."""
        return self._lab.node("kill", _selector(nodes))

    def pause(self, nodes: Nodes) -> int:
        """Freeze them, so that they swallow packets."""
        return self._lab.node("pause", _selector(nodes))

    def start(self, nodes: Nodes) -> int:
        """Thaw them, or start new ones."""
        return self._lab.node("start", _selector(nodes))

    def link_down(self, a: Nodes, b: Nodes) -> int:
        return self._lab.link("down", _selector(a), _selector(b), [])

    def link_up(self, a: Nodes, b: Nodes) -> int:
        return self._lab.link("up", _selector(a), _selector(b), [])

    def link_set(self, a: Nodes, b: Nodes, **changes: object) -> int:
        """Change the `delay`, `rate`, `loss` or `queue` of the links between nodes."""
        return self._lab.link(
            "set", _selector(a), _selector(b), [f"{key}={value}" for key, value in changes.items()]
        )

    def fault(self, command: str) -> int:
        """Any of those as a scenario writes it, such as "node kill 20%"."""
        match shlex.split(command):
            case ["node", action, nodes]:
                return self._lab.node(action, nodes)
            case ["link", "down" | "up" | "set" as action, a, b, *changes]:
                return self._lab.link(action, a, b, changes)
        raise InputError(
            "expected node kill|pause|start NODES, or link down|up|set A B [KEY=VALUE…]"
        )

    def exec(
        self, node: str | int, command: str | Iterable[PathLike], *more: str, **options: Any
    ) -> "subprocess.CompletedProcess[Any]":
        """Run a command in a node's namespace, with no shell, as `subprocess.run` does."""
        words = (
            ([command] if more else shlex.split(command))
            if isinstance(command, str)
            else list(command)
        )
        defaults: dict[str, Any] = {
            "text": True,
            "capture_output": not {"stdout", "stderr"} & options.keys(),
        }
        return subprocess.run(
            _command.command("exec", "--lab", self.name, node, "--", *words, *more),
            **defaults | options,
        )

    @contextlib.contextmanager
    def capture(self, path: PathLike, nodes: Nodes = "all", **limits: object) -> Iterator[None]:
        """Record nodes' links as pcapng in a `with` block. Limits are `count` and `snap_length`."""
        arguments = [
            "capture",
            "--lab",
            self.name,
            f"--write={path}",
            *_command.flags(limits),
            _selector(nodes),
        ]
        with subprocess.Popen(
            _command.command(*arguments), stderr=subprocess.PIPE, text=True
        ) as recorder:
            assert recorder.stderr is not None
            first = recorder.stderr.readline()
            if "listening" not in first:
                _command.check(recorder.wait() or 1, first + recorder.stderr.read())
            try:
                yield
            finally:
                recorder.send_signal(signal.SIGINT)
                rest = recorder.stderr.read()
            _command.check(max(recorder.wait(), 0), rest)
