#!/usr/bin/env bash
# Shows in tcpdump a request that leaves its usual path, with its addresses unchanged.
#
#   n2 (has a copy) - n3 - n4 (client) - n5 - ... - n11 (origin, 10.0.0.12)
set -euo pipefail
lab=(--lab "reroute-$$")

# With this radius, the response for object 91 leaves one copy: nine hops from the origin, on n2.
hopcache up "${lab[@]}" --engine netns --topology line:12 --scheme lookaround --radius 100
trap 'hopcache down "${lab[@]}"' EXIT
hopcache get "${lab[@]}" --from n2 --server n11 --object 91 >/dev/null

# Watch requests leave n4. As root, -Z root keeps tcpdump from becoming another user.
exec 3< <(hopcache exec "${lab[@]}" n4 -- \
    tcpdump -Z root -i any -c 2 -lnt --immediate-mode 'udp dst port 4690' 2>&1)
said="" last=""
until [[ $said == *'listening on'* ]]; do
    read -r said <&3 || { echo "tcpdump did not start: $last" >&2 && exit 1; }
    last=$said
done

for object in 90 91; do
    echo
    hopcache get "${lab[@]}" --from n4 --server n11 --object "$object"
    read -r -t 10 packet <&3
    echo "tcpdump   $packet"
done
printf '\nBoth requests are addressed to 10.0.0.12, but the second left n4 toward n3.\n'
