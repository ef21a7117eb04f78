#!/usr/bin/env python3
"""Fails if modules of a crate import each other in a circle, or a crate outgrows its share.

A module and its own children may use each other. Unit tests are left out.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]

ROOT = Path(__file__).resolve().parent.parent
MAX_SHARE = 1 / 3


def expand(tree: str) -> Iterator[Module]:
    """The paths of a `use` tree, such as `a::{b, c::{d, e}}`."""
    prefixes: list[Module] = [()]
    path: Module = ()
    for token in re.findall(r"\w+|[{},*]", re.sub(r"\s+as\s+\w+", "", tree)) + [","]:
        if token == "{":
            prefixes.append(prefixes[-1] + path)
        elif token not in ",}":
            path += (token,)
            continue
        elif path:
            yield prefixes[-1] + path
        if token == "}":
            prefixes.pop()
        path = ()


class Crate:
    """The modules under one `src` folder, and the paths that each names."""

    def __init__(self, source: Path) -> None:
        self.lines = 0
        self.paths: dict[Module, list[Module]] = {}
        for file in source.rglob("*.rs"):
            text = file.read_text()
            self.lines += text.count("\n")
            parts = file.relative_to(source).with_suffix("").parts
            module = tuple(part for part in parts if part not in ("mod", "lib", "main"))
            if "tests" in module:
                continue
            code = re.sub(r"//.*", "", re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", text)[0])
            trees = re.findall(r"(?m)^\s*(?:pub\S* )?use ([^;]+);", code)
            trees += re.findall(r"(?<!\(in )\b(?:crate|super)(?:::\w+)+", code)
            self.paths.setdefault(module, []).extend(p for tree in trees for p in expand(tree))

    def owner(self, user: Module, path: Module, depth: int = 0) -> Module:
        """The module that defines what `user` calls `path`, through any re-exports."""
        at = user
        for name in path:
            if name == "crate":
                at = ()
            elif name == "super":
                at = at[:-1]
            elif (*at, name) in self.paths:
                at = (*at, name)
            elif name != "self":
                imported = [p for p in self.paths.get(at, []) if p[-1] == name and p != path]
                follow = imported and at != user and depth < 8
                return self.owner(at, imported[0], depth + 1) if follow else at
        return at

    def circles(self) -> Iterator[list[Module]]:
        """One circle for each module whose children import each other."""
        graphs: dict[Module, dict[Module, set[Module]]] = defaultdict(lambda: defaultdict(set))
        for user, paths in self.paths.items():
            for used in (self.owner(user, path) for path in paths):
                fork = next(
                    (n for n, (a, b) in enumerate(zip(user, used, strict=False)) if a != b), None
                )
                if fork is not None:
                    graphs[user[:fork]][user[: fork + 1]].add(used[: fork + 1])
        for graph in graphs.values():
            try:
                TopologicalSorter(graph).prepare()
            except CycleError as error:
                yield error.args[1][::-1]


def main() -> int:
    sources = [ROOT / "src", *sorted(ROOT.glob("*/src"))]
    crates = {source.relative_to(ROOT): Crate(source) for source in sources}
    total = sum(crate.lines for crate in crates.values())
    problems = []
    for name, crate in crates.items():
        print(f"{name}: {crate.lines} lines, {crate.lines / total:.0%}")
        if crate.lines > MAX_SHARE * total:
            problems.append(f"{name} holds more than a third of the source")
        for circle in crate.circles():
            problems.append(f"{name}: " + " uses ".join("::".join(module) for module in circle))
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
