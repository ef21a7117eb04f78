#!/bin/bash
# Runs a sweep as shards under GNU parallel, and merges them.
#
#   scripts/sweep-parallel.sh SHARDS FOLDER SCENARIO [FLAGS OF hopcache sweep]
#
# Each shard takes one core. For other machines, set PARALLEL='--sshlogin a,b --workdir .'; they
# must see FOLDER, the scenario and the program, which is $HOPCACHE or found on PATH.
# After a failure, give the same command again: saved runs are not repeated.
set -euo pipefail

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 SHARDS FOLDER SCENARIO [FLAGS OF hopcache sweep]" >&2
    exit 2
fi
shards=$1 folder=$2
shift 2
hopcache=${HOPCACHE:-hopcache}

status=0
seq "$shards" |
    parallel --quote "$hopcache" sweep --shard "{}/$shards" --jobs 1 -o "$folder" "$@" || status=1
# The merge runs after failures too, since it names the shards that are missing.
"$hopcache" sweep --merge "$folder" --report "$folder/report.html"
exit "$status"
