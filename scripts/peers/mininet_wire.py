"""Wires a graph out of bare Mininet hosts, takes it down, and prints both times as JSON.

Usage: mininet_wire.py LINKS, a file with two node numbers a line. Needs root.
"""

import json
import resource
import sys
import time

from mininet.net import Mininet


def main() -> None:
    with open(sys.argv[1]) as file:
        links = [tuple(map(int, line.split())) for line in file]
    # Mininet's own start-up would raise limits for the whole host. This process's are enough.
    Mininet.inited = True
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    start = time.monotonic()
    network = Mininet(controller=None)
    try:
        hosts = [network.addHost(f"h{node}") for node in range(1 + max(map(max, links)))]
        for a, b in links:
            network.addLink(hosts[a], hosts[b])
        network.start()
        ready = time.monotonic()
    finally:
        network.stop()
    print(json.dumps({"up": ready - start, "down": time.monotonic() - ready}))


if __name__ == "__main__":
    main()
