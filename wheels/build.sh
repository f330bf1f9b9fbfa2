#!/usr/bin/env bash
# Builds the sdist, then a wheel from the sdist, repairs it, and leaves both in wheels/. For Linux.
# shellcheck source=wheels/common.sh
source "$(dirname "$0")/common.sh"

rm -f "$root"/wheels/opt_core-*
OPT_CORE_ABI3=1 OPT_CORE_OPENMP=1 python -m build --outdir "$scratch" "$root" >"$scratch/log" 2>&1 ||
    { cat "$scratch/log"; exit 1; }
auditwheel repair --wheel-dir "$root/wheels" "$scratch"/*.whl
abi3audit --strict "$root"/wheels/*.whl
mv "$scratch"/*.tar.gz "$root/wheels"
ls -l "$root"/wheels/opt_core-*
