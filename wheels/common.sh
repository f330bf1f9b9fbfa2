# shellcheck shell=bash
# Sourced by the other scripts: the checkout, the tools that make installs, and a scratch folder.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PATH="$root/build/tools/bin:$PATH"
unset PYTHONPATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Prints the one file that a pattern matched, and fails if it matched none or several.
only() {
    if [[ $# != 1 || ! -f $1 ]]; then
        echo "expected one file, but found: $*. Run make wheel first." >&2
        return 1
    fi
    echo "$1"
}

# Unpacks the sdist's tests, without its sources, so that only an installed package can be found.
unpack_tests() {
    mkdir -p "$1"
    tar -xzf "$(only "$root"/wheels/opt_core-*.tar.gz)" -C "$1" --strip-components=1
    rm -r "${1:?}/src"
}
