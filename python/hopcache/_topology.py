"""Topologies, and networkx graphs in both directions."""

import json
import numbers
import os
from typing import Any

from hopcache import _command, _files
from hopcache._errors import InputError, optional
from hopcache._results import Record, parse


class Topology(Record):
    """A graph's `nodes` and `links`, as `hopcache topo export` writes them."""

    def info(self) -> Record:
        """What `hopcache topo info` says of it."""
        return Record(_command.printed("topo", "info", "--json", spec(self)))

    def to_networkx(self) -> Any:
        """The graph with nodes by name. It keeps tiers, domains, positions and what links have."""
        graph = optional("networkx").Graph()
        for node in self.nodes:
            graph.add_node(
                node.name, **{key: value for key, value in node.items() if key != "name"}
            )
        for link in self.links:
            ends = (self.nodes[end].name for end in link.ends)
            graph.add_edge(*ends, **{key: value for key, value in link.items() if key != "ends"})
        return graph

    def __repr__(self) -> str:
        return f"<Topology of {len(self.nodes)} nodes and {len(self.links)} links>"


def topology(source: Any = "small", seed: int = 1) -> Topology:
    """Generate or read a topology: a preset, `line:N`, a file, or a networkx graph."""
    exported = _command.printed(
        "topo", "export", "--format=json", f"--seed={seed}", "--", spec(source)
    )
    return Topology(parse(json.dumps(exported)))


def _plain(attributes: dict[Any, Any]) -> dict[str, object]:
    """The attributes that JSON can hold. A position becomes `x` and `y`."""
    position = attributes.get("position", attributes.get("pos"))
    if position is not None and not isinstance(position, str) and len(position) == 2:
        attributes = {**attributes, "x": position[0], "y": position[1]}
    return {
        str(key): value if isinstance(value, str | int) else float(value)
        for key, value in attributes.items()
        if isinstance(value, str | numbers.Real)
    }


def spec(source: Any) -> str:
    """What `--topology` would be given."""
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    if isinstance(source, Topology):
        return _files.keep(json.dumps(source))
    if not (hasattr(source, "nodes") and hasattr(source, "edges")):
        raise InputError(f"topology: expected a name, a path or a networkx graph, not {source!r}")
    nodes = [_plain(data) | {"id": str(node)} for node, data in source.nodes(data=True)]
    if len({node["id"] for node in nodes}) < len(nodes):
        raise InputError("topology: two nodes of the graph have the same name as text")
    links = [
        _plain(data) | {"source": str(a), "target": str(b)}
        for a, b, data in source.edges(data=True)
    ]
    return _files.keep(json.dumps({"nodes": nodes, "links": links}))
