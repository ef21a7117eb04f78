#!/usr/bin/env bash
# Installs hopcache from this folder, from its last commit and from its packaged crates, and has
# each command run the default comparison in an empty folder. All goes into a temporary folder.
# Usage: check-install.sh [--quick] [path] [git] [package]
#   --quick  reuses the dependencies of `cargo test`, optimises nothing else, and sends few requests
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

crates=(hopcache-router hopcache-topology hopcache-workload hopcache-engine hopcache-lab hopcache-experiment hopcache)
# With one build folder, the dependencies are compiled once.
build=(--locked --target-dir "$work/target")
profile=release pace=()
if [ "${1:-}" = --quick ]; then
    shift
    profile=dev pace=(--warmup 0 --requests 200)
    for crate in "${crates[@]}"; do build+=(--config "profile.dev.package.$crate.opt-level=0"); done
    built=${CARGO_TARGET_DIR:-target}
    if [ -d "$built/debug/deps" ]; then
        mkdir -p "$work/target/debug"
        cp -a "$built/CACHEDIR.TAG" "$work/target" 2>/dev/null || true
        cp -a "$built"/debug/{deps,build,.fingerprint} "$work/target/debug"
    fi
fi
build+=(--profile "$profile")
[ $# -gt 0 ] || set -- path git package

fail() {
    echo "error: $*" >&2
    exit 1
}

# check NAME SOURCE…, where SOURCE is what `cargo install` is to take.
check() {
    local root=$work/$1
    echo "== ${SECONDS}s: installing from $1" >&2
    # Cargo would take what it built from another copy of these crates for this copy's.
    cargo clean --quiet "${crates[@]/#/--package=}" "${build[@]}"
    PATH=$root/bin:$PATH cargo install "${@:2}" "${build[@]}" --root "$root"
    mkdir "$root/empty"
    (cd "$root/empty" && "$root/bin/hopcache" run "${pace[@]}") | tee "$root/table"
    # The tenth and eleventh columns count what was lost or corrupt.
    schemes=$(awk '$10 == "0" && $11 == "0" { print $1 }' "$root/table" | xargs)
    [ "$schemes" = "none transit-only sct every-node modulo lookaround" ] ||
        fail "from $1, the schemes that lost nothing are only: $schemes"
    rmdir "$root/empty"
}

# Unpacks the crates, and has the command take its libraries from there and not from a registry.
unpack() {
    local crate file
    cargo package --workspace --exclude hopcache-python --locked --no-verify --allow-dirty --quiet --target-dir "$work"
    mkdir -p "$work/crates/.cargo"
    echo '[patch.crates-io]' >"$work/crates/.cargo/config.toml"
    for crate in "${crates[@]}"; do
        mkdir "$work/crates/$crate"
        tar -xzf "$work/package/$crate"-[0-9]*.crate -C "$work/crates/$crate" --strip-components 1
        for file in LICENSE-MIT LICENSE-APACHE README.md; do
            cmp -s "$file" "$work/crates/$crate/$file" || fail "$crate is packaged without $file"
        done
        [ "$crate" = hopcache ] || echo "$crate.path = '$crate'" >>"$work/crates/.cargo/config.toml"
    done
    (cd "$work/crates/hopcache" && cargo update --workspace --quiet)
}

for source; do
    case $source in
    path) check path --path . ;;
    git) check git --git "file://$PWD" --rev "$(git rev-parse HEAD)" hopcache ;;
    package)
        unpack
        check package --path "$work/crates/hopcache"
        ;;
    *) fail "expected path, git or package, not $source" ;;
    esac
done
echo "== ${SECONDS}s: these installs work: $*" >&2
