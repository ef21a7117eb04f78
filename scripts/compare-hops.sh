#!/usr/bin/env bash
# Compares the schemes' round-trip hops at three cache sizes, on the same network and requests.
# Usage: compare-hops.sh [FLAGS OF hopcache run], such as --engine sim --topology base
set -euo pipefail

for slots in 4 12 24; do
    echo "--- $slots slots per interface"
    hopcache run --slots "$slots" "$@"
    echo
done
