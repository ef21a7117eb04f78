#!/bin/bash
# Submits a sweep to Slurm: a job array with a task for each shard, and then a job that merges them.
#
#   scripts/sweep-slurm.sh SHARDS FOLDER SCENARIO [FLAGS OF hopcache sweep]
#
# All nodes must see FOLDER, the scenario and the program, which is $HOPCACHE or found on PATH.
# After a failure or a time limit, give the same command again: saved runs are not repeated.
# Choose resources here, or with sbatch's variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT.
#SBATCH --job-name=hopcache
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
set -euo pipefail

case "${1:-}" in
--as-shard)
    exec "$2" sweep --shard "$SLURM_ARRAY_TASK_ID/$3" --jobs "${SLURM_CPUS_PER_TASK:-1}" -o "${@:4}"
    ;;
--as-merge)
    exec "$2" sweep --merge "$3" --report "$3/report.html"
    ;;
esac

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 SHARDS FOLDER SCENARIO [FLAGS OF hopcache sweep]" >&2
    exit 2
fi
shards=$1 folder=$2
shift 2
hopcache=$(command -v "${HOPCACHE:-hopcache}") || {
    echo "$0: hopcache is not on PATH; set HOPCACHE to the program" >&2
    exit 2
}
mkdir -p "$folder/logs"

# On a federation, --parsable prints JOB;CLUSTER.
array=$(sbatch --parsable --array="1-$shards" --output="$folder/logs/shard-%a.log" \
    "$0" --as-shard "$hopcache" "$shards" "$folder" "$@")
# The merge runs after failures too, since it names the shards that are missing.
merge=$(sbatch --parsable --dependency="afterany:${array%%;*}" --output="$folder/logs/merge.log" \
    "$0" --as-merge "$hopcache" "$folder")
echo "submitted the array ${array%%;*} and the merge ${merge%%;*}; see $folder/logs/merge.log"
