"""Runs one LRU cache of libcachesim over a `time,id,size` CSV, and prints its figures as JSON.

Usage: libcachesim_lru.py TRACE SLOTS
"""

import json
import sys
import time

import libcachesim as lcs


def main() -> None:
    start = time.process_time()
    layout = lcs.ReaderInitParam(
        has_header=True,
        has_header_set=True,
        delimiter=",",
        obj_id_is_num=True,
        obj_id_is_num_set=True,
        ignore_obj_size=True,
    )
    layout.time_field, layout.obj_id_field, layout.obj_size_field = 1, 2, 3
    reader = lcs.TraceReader(sys.argv[1], lcs.TraceType.CSV_TRACE, layout)
    miss_ratio, _ = lcs.LRU(int(sys.argv[2])).process_trace(reader)
    print(json.dumps({"hit_ratio": 1 - miss_ratio, "cpu": time.process_time() - start}))


if __name__ == "__main__":
    main()
