#!/usr/bin/env bash
# Builds the example as a user's own crate, and compares its requests in the three engines.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# With the workspace's versions, the two share what they build.
cp ../../Cargo.lock .
cargo clippy --quiet --all-targets -- -D warnings
cargo test --quiet
for engine in sim udp netns; do
    cargo run --quiet -- run --engine $engine --topology transit-stub:nodes=60 --scheme gossip --spacing 3 \
        --workload zipf --objects 200 --cache-slots 8 --lockstep --warmup 0 --requests 1000 \
        --per-request "$work/$engine.csv"
    cmp "$work/sim.csv" "$work/$engine.csv"
done
grep -q ',1$' "$work/sim.csv" || { echo "error: no request was rerouted" >&2; exit 1; }
