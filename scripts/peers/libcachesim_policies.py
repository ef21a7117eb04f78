"""Compare `hopcache trace curve` with PyPI's libcachesim, as CSV.

Usage: libcachesim_policies.py SIZE[,SIZE…] TRACE…
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import libcachesim

POLICIES = {
    "lru": "LRU",
    "fifo": "FIFO",
    "lfu": "LFU",
    "clock": "Clock",
    "sieve": "Sieve",
    "arc": "ARC",
    "lirs": "LIRS",
    "gdsf": "GDSF",
    "slru": "SLRU",
    "s3-fifo": "S3FIFO",
    "w-tinylfu": "WTinyLFU",
    "belady": "Belady",
}
NEVER = 2**63 - 1


def objects(trace: str) -> list[int]:
    """The trace's requests as hopcache reads them, with objects numbered from 1."""
    with tempfile.TemporaryDirectory() as folder:
        rows = Path(folder, "rows.csv")
        run = "hopcache run --engine sim --topology line:2 --scheme none --lockstep".split()
        subprocess.run(
            [*run, "--trace", trace, "--per-request", rows], check=True, capture_output=True
        )
        numbers: dict[str, int] = {}
        with rows.open() as table:
            return [
                numbers.setdefault(row["object"], len(numbers) + 1) for row in csv.DictReader(table)
            ]


def hit_ratio(policy: str, slots: int, requests: list[int]) -> float:
    later: dict[int, int] = {}
    next_uses = [NEVER] * len(requests)
    for at in reversed(range(len(requests))):
        next_uses[at] = later.get(requests[at], NEVER)
        later[requests[at]] = at + 1
    cache = getattr(libcachesim, POLICIES[policy])(slots, hashpower=16)
    hits = 0
    for number, next_use in zip(requests, next_uses, strict=True):
        request = libcachesim.Request()
        request.obj_id, request.obj_size, request.next_access_vtime = number, 1, next_use
        hits += bool(cache.get(request))
    return hits / len(requests)


def main(sizes: str, *traces: str) -> None:
    print("trace,policy,cache_slots,libcachesim,hopcache")
    curve = ["hopcache", "trace", "curve", "--json", "--slru-segments", "4", "--cache-slots", sizes]
    for trace in traces:
        requests = objects(trace)
        printed = subprocess.check_output([*curve, "--policy", ",".join(POLICIES), trace])
        for point in json.loads(printed)["points"]:
            policy, slots = point["policy"], point["cache_slots"]
            theirs = hit_ratio(policy, slots, requests)
            print(f"{Path(trace).name},{policy},{slots},{theirs:.6f},{point['hit_ratio']:.6f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
