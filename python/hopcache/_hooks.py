"""The classes from which users derive their schemes, policies and workloads.

An attribute that is annotated as `int`, `float`, `bool` or `str` is a setting: a flag, a keyword
and a sweep axis. It is set before `__init__` runs.
"""

import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, TypeVar

from hopcache._native import Network, Node, Packet, Verdict

Key = tuple[int, int]
"""An object's id, and the number of its server's node."""

FORWARD = Verdict.FORWARD
DONE = Verdict.DONE
ORIGIN_PORT = 4690
NODE_PORT = 4691

_Hook = TypeVar("_Hook", bound=Callable[..., Any])


def _default(hook: _Hook) -> _Hook:
    """Mark a hook that Rust does itself, without calling Python."""
    hook.__dict__["_is_default"] = True
    return hook


class Scheme:
    """One node's part in a scheme. The defaults cache on the path, and store all that passes."""

    counters: ClassVar[Sequence[str]] = ()
    """Up to 8 names for `node.count`."""

    prepared: Any = None
    """What `prepare` returned. All nodes see it, so none may change it."""

    def caches(self) -> str:
        """The nodes that cache, as a selector such as "stub"."""
        return "all"

    def prepare(self, network: Network) -> Any:
        """Work out what nodes must know of a network. It runs once, on an instance of its own."""
        return None

    @_default
    def keeps(self, node: Node, response: Packet) -> bool:
        """Whether this cache stores a passing response."""
        return True

    @_default
    def checks(self, request: Packet) -> bool:
        """Whether this cache looks a passing request up."""
        return True

    @_default
    def answers(self, node: Node, request: Packet) -> None:
        """This cache is about to answer a request."""

    @_default
    def passes(self, node: Node, request: Packet) -> None:
        """This cache is about to let a request go on."""

    @_default
    def request(self, node: Node, request: Packet) -> Verdict:
        """A request has come. This default answers it from the store, or returns FORWARD."""
        return node._on_path(request)

    @_default
    def response(self, node: Node, response: Packet) -> Verdict:
        """A response or a pushed copy has come. This default stores what the scheme `keeps`."""
        return node._on_path(response)

    @_default
    def message(self, node: Node, sender: int, kind: int, payload: bytes) -> None:
        """One of the scheme's own control messages has come."""

    @_default
    def expired(self, node: Node, key: Key) -> None:
        """A copy's lifetime has ended. `changed` follows."""

    @_default
    def supplier(self, key: Key) -> int | None:
        """The cache that gave this node the first segment of a large object."""
        return None

    @_default
    def changed(self, node: Node, changes: list[tuple[Key, bool]]) -> None:
        """The store has changed. Each key comes with whether the store has it now."""

    @_default
    def start(self, node: Node, rejoining: bool) -> None:
        """The node can send. `rejoining` says that the others were running before."""

    @_default
    def deadline(self) -> float | None:
        """When `timer` is next due, on the clock of `node.now`."""
        return None

    @_default
    def timer(self, node: Node) -> None:
        """Do all that is due, so that the deadline moves past the present."""

    @_default
    def directory(self) -> list[tuple[int, int, Key]]:
        """The copies that this node knows of, each as (hops, holder, key), for `status`."""
        return []


class Policy:
    """The order in which one store evicts. The store keeps the copies and the capacity."""

    capacity: int
    """The store's room, in objects or in bytes."""
    in_bytes: bool
    seed: int
    """This store's own, for any random choice."""

    @_default
    def admits(self, key: Key, size: int) -> bool:
        """Whether to store an object that is not in the store."""
        return True

    @_default
    def arriving(self, key: Key, size: int) -> None:
        """An object is about to be stored. Room is made next."""

    @_default
    def stored(self, key: Key, size: int) -> None:
        """A copy that was not there before has been stored."""

    @_default
    def used(self, key: Key) -> None:
        """A copy has answered a request, or has been stored again."""

    @_default
    def removed(self, key: Key) -> None:
        """A copy has left the store, for any reason, eviction included."""

    def victim(self) -> Key:
        """The copy to evict next."""
        raise NotImplementedError("a policy must define victim")


class Workload:
    """Requests by name, for `--workload`. With a `__len__` it is all measured, as a trace is."""

    def requests(
        self, clients: list[str], servers: list[str], random: random.Random
    ) -> Iterable[Any]:
        """One pass. Each must give the same requests, so draw only from `random`.

        A request is an object's id or name, a tuple (client, object), (client, server, object) or
        (client, server, object, size), or a mapping with those keys.
        """
        raise NotImplementedError("a workload must define requests")
