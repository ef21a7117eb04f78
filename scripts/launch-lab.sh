#!/usr/bin/env bash
# Launches a transit-stub lab, warms its caches, and leaves it up to explore.
# Usage: launch-lab.sh [LAB] [FLAGS OF hopcache up]
set -euo pipefail
lab=${1:-default}

hopcache up --lab "$lab" --topology small --scheme lookaround "${@:2}"
hopcache load --lab "$lab" --requests 2000

cat <<TRY

The lab is up. Try:
  hopcache status --lab $lab n20
  hopcache get --lab $lab --from n20 --server n200 --object 1
  hopcache exec --lab $lab n20 -- traceroute -n 10.0.0.201
  hopcache node kill --lab $lab 30%
  hopcache down --lab $lab
TRY
