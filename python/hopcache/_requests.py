"""From the items of a user's iterable to the rows that a run takes."""

import hashlib
import itertools
import numbers
import random
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hopcache._errors import InputError

Row = tuple[int, int, int, int]
_BATCH = 4096
_DEFAULT_SIZE = 1000
_FIELDS = {
    1: ["object"],
    2: ["client", "object"],
    3: ["client", "server", "object"],
    4: ["client", "server", "object", "size"],
}


def _number(name: object) -> int:
    """A hash that is the same in every process."""
    return int.from_bytes(hashlib.blake2b(str(name).encode(), digest_size=7).digest(), "big")


def fields(item: Any) -> Mapping[str, Any]:
    if isinstance(item, str | bytes | numbers.Integral):
        return {"object": item}
    if hasattr(item, "_asdict"):
        item = item._asdict()
    if isinstance(item, Mapping) and "object" in item:
        return item
    if isinstance(item, tuple | list) and len(item) in _FIELDS:
        return dict(zip(_FIELDS[len(item)], item, strict=True))
    raise InputError(
        "workload: expected an object, (client, object) or (client, server, object[, size]), "
        f"not {item!r}"
    )


def batches(
    items: Iterable[Any], names: list[str], clients: list[int], servers: list[int], seed: int
) -> Callable[[], list[Row]]:
    """A function that returns the next rows, and none at the end."""
    nodes = {name: number for number, name in enumerate(names)}
    draw, remaining = random.Random(seed), iter(items)
    allowed = {"client": set(clients), "server": set(servers)}

    def node(role: str, name: object) -> int:
        if nodes.get(str(name)) not in allowed[role]:
            raise InputError(
                f"workload: {name!r} is not among the {role}s; see the setting {role}s"
            )
        return nodes[str(name)]

    def row(item: Any) -> Row:
        given = fields(item)
        name, client, server = given["object"], given.get("client"), given.get("server")
        number = (
            int(name)
            if isinstance(name, numbers.Integral) and 0 <= int(name) < 2**64
            else _number(name)
        )
        size = int(given.get("size", _DEFAULT_SIZE))
        if not 0 <= size < 2**32:
            raise InputError(f"workload: a size must be from 0 to {2**32 - 1} bytes, not {size}")
        return (
            draw.choice(clients) if client is None else node("client", client),
            servers[_number((seed, number)) % len(servers)]
            if server is None
            else node("server", server),
            number,
            size,
        )

    return lambda: [row(item) for item in itertools.islice(remaining, _BATCH)]
