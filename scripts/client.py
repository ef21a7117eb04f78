#!/usr/bin/env python3
"""Fetches and verifies an object: hopcache exec NODE -- client.py SERVER-ADDRESS OBJECT [SIZE]"""

import random
import socket
import struct
import sys

# Prefix, flags, transaction, object, server, size, offset, holder, expiry, revision.
HEADER, SEGMENT = struct.Struct("!4sH2xQQIII4s16xQI16x"), 60_000


def content(server: int, number: int, revision: int, start: int, end: int) -> bytes:
    first = number * 0x9E3779B97F4A7C15 + server * 0xBF58476D1CE4E5B9
    first += revision * 0x94D049BB133111EB
    words = (first + i * 0x2545F4914F6CDD1D for i in range(start // 8, (end + 7) // 8))
    return b"".join((word % 2**64).to_bytes(8, "big") for word in words)[: end - start]


def fetch(address: str, number: int, size: int = 1000) -> str:
    server, offset, expiry, revision = int.from_bytes(socket.inet_aton(address), "big"), 0, 0, 0
    udp, ident = socket.socket(type=socket.SOCK_DGRAM), random.getrandbits(64)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((address, 4690))  # Sends nothing, but tells this node's address.
        source = probe.getsockname()[0], 4691
    udp.settimeout(2)
    while offset == 0 or offset < size:
        ask = b"hc\1\1", 0, ident, number, server, size, offset, b"", expiry, revision
        udp.sendto(HEADER.pack(*ask), source)
        reply, source = udp.recvfrom(65535)
        _, flags, *_, size, _, holder, expiry, revision = HEADER.unpack_from(reply)
        wanted = content(server, number, revision, offset, min(size, offset + SEGMENT))
        if reply[HEADER.size :] != wanted:
            sys.exit("wrong bytes")
        offset += SEGMENT
    kind = "cache" if flags & 1 else "origin"
    return f"{size} bytes, verified, from the {kind} at {socket.inet_ntoa(holder)}"


if len(sys.argv) not in (3, 4):
    sys.exit(__doc__)
try:
    print(fetch(sys.argv[1], *map(int, sys.argv[2:])))
except (OSError, ValueError, struct.error) as error:
    sys.exit(f"error: {error}")
