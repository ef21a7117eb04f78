"""Registering users' classes, and making their instances for the native module."""

import dataclasses
import hashlib
import inspect
import json
import random
import re
import types
from collections.abc import Callable, Iterator, Sized
from typing import Any, TypeVar

from hopcache import _native, _requests
from hopcache._errors import InputError
from hopcache._hooks import Policy, Scheme, Workload

_BASES: dict[str, type] = {"scheme": Scheme, "policy": Policy, "workload": Workload}
_READERS: dict[str, Callable[[str], object]] = {
    "int": int,
    "float": float,
    "str": str,
    "bool": lambda text: text.lower() in ("true", "yes", "on", "1"),
}
_Class = TypeVar("_Class", bound=type)


@dataclasses.dataclass
class Plugin:
    """A user's class under a name. It can be pickled, to register it in another process."""

    kind: str
    name: str
    target: type
    digest: str
    arguments: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        self.help = (self.target.__dict__.get("__doc__") or "A plug-in").strip().partition("\n")[0]
        self.counters = list(getattr(self.target, "counters", ())) if self.kind == "scheme" else []
        self._settings = _settings(self.target)

    def register(self) -> None:
        _native.register(self)
        REGISTERED[self.kind, self.name] = self

    def declared(self) -> list[tuple[str, str, str, str | None]]:
        def describe(attribute: str, kind: str) -> tuple[str, str, str, str | None]:
            default = getattr(self.target, attribute, None)
            text = json.dumps(default) if isinstance(default, bool) else str(default)
            return (
                _key(attribute),
                kind,
                f"A setting of {self.name}",
                None if default is None else text,
            )

        return [describe(attribute, kind) for attribute, kind in self._settings.items()]

    def _instance(self, settings: str, **more: object) -> Any:
        given = json.loads(settings)
        values = {
            attribute: _READERS[kind](given[_key(attribute)][-1].strip())
            for attribute, kind in self._settings.items()
            if _key(attribute) in given
        }
        instance: Any = object.__new__(self.target)
        instance.__dict__.update(values, **more)
        instance.__init__(*self.arguments, **(values if dataclasses.is_dataclass(instance) else {}))
        return instance

    def caches(self, settings: str) -> str:
        return str(self._instance(settings).caches())

    def prepare(self, settings: str, network: _native.Network) -> tuple[Callable[[], Any], bool]:
        first = self._instance(settings)
        prepared = first.prepare(network)
        return lambda: self._instance(settings, prepared=prepared), not hasattr(
            first.deadline, "_is_default"
        )

    def policy(self, settings: str, capacity: int, in_bytes: bool, seed: int) -> Any:
        return self._instance(settings, capacity=capacity, in_bytes=in_bytes, seed=seed)

    def workload(
        self, settings: str, names: list[str], clients: list[int], servers: list[int], seed: int
    ) -> tuple[Callable[[], object], int | None]:
        def start() -> object:
            hosts = [[names[node] for node in nodes] for nodes in (clients, servers)]
            items = self._instance(settings).requests(*hosts, random.Random(f"requests {seed}"))
            return _requests.batches(items, names, clients, servers, seed)

        first = self._instance(settings)
        return start, len(first) if isinstance(first, Sized) else None


REGISTERED: dict[tuple[str, str], Plugin] = {}


def _key(attribute: str) -> str:
    return attribute.replace("_", "-").lower()


def _own_classes(target: type) -> list[type]:
    return [base for base in reversed(target.__mro__) if base not in (object, *_BASES.values())]


def _settings(target: type) -> dict[str, str]:
    """By attribute, the name of its type. An annotation may be text, and may allow None."""
    settings = {}
    for base in _own_classes(target):
        for attribute, annotation in inspect.get_annotations(base).items():
            text = annotation.__name__ if type(annotation) is type else str(annotation)
            kind = re.sub(r"(typing\.)?Optional\[|\]| \| None", "", text)
            if kind in _READERS and not attribute.startswith("_"):
                settings[attribute] = kind
    return settings


def _compiled(value: object) -> Iterator[str]:
    """What stands for a class's member where its source is gone, as in an interactive session."""
    code = getattr(value, "__code__", value)
    if isinstance(code, types.CodeType):
        yield f"{code.co_code!r}{code.co_names}"
        for constant in code.co_consts:
            yield from _compiled(constant)
    elif isinstance(value, int | float | str | bytes | tuple):
        yield repr(value)


def _digest(target: type) -> str:
    def source(base: type) -> str:
        try:
            return inspect.getsource(base)
        except (OSError, TypeError):
            members = [
                (name, value)
                for name, value in vars(base).items()
                if name == "__init__" or name[:2] != "__"
            ]
            return "".join(name + "".join(_compiled(value)) for name, value in members)

    return hashlib.sha256("".join(map(source, _own_classes(target))).encode()).hexdigest()[:32]


def _decorator(kind: str, name: str) -> Callable[[_Class], _Class]:
    if not isinstance(name, str):
        raise InputError(f'give the {kind} a name, as in @hopcache.{kind}("mine")')

    def register(target: _Class) -> _Class:
        if not (isinstance(target, type) and issubclass(target, _BASES[kind])):
            raise InputError(
                f"{name} must be a class that derives from hopcache.{_BASES[kind].__name__}"
            )
        Plugin(kind, name, target, _digest(target)).register()
        return target

    return register


def scheme(name: str) -> Callable[[_Class], _Class]:
    """Register a subclass of `Scheme`. A second one of that name replaces the first."""
    return _decorator("scheme", name)


def policy(name: str) -> Callable[[_Class], _Class]:
    """Register a subclass of `Policy`."""
    return _decorator("policy", name)


def workload(name: str) -> Callable[[_Class], _Class]:
    """Register a subclass of `Workload`."""
    return _decorator("workload", name)
