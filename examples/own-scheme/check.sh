#!/usr/bin/env bash
# Compares the example's requests in the three engines.
# Usage: check.sh [BINARY]; without one, the example is built as a user's own crate.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

[ $# -gt 0 ] || set -- cargo run --quiet --

for engine in sim udp netns; do
    "$@" run --engine $engine --topology transit-stub:nodes=60 --scheme gossip --spacing 3 \
        --workload zipf --objects 200 --cache-slots 8 --lockstep --warmup 0 --requests 1000 \
        --per-request "$work/$engine.csv"
    cmp "$work/sim.csv" "$work/$engine.csv"
done
grep -q ',1$' "$work/sim.csv" || { echo "error: no request was rerouted" >&2; exit 1; }
