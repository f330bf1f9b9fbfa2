#!/usr/bin/env bash
# Usage: test.sh PYTHON [PIP ARGUMENT...]
# Installs the wheel into a new environment outside the checkout, and runs the sdist's tests there.
# shellcheck source=wheels/common.sh
source "$(dirname "$0")/common.sh"

wheel=$(only "$root"/wheels/opt_core-*.whl)
"$1" -m venv "$scratch/env"
"$scratch/env/bin/pip" install --quiet --only-binary numpy,scipy "${wheel}[test]" "${@:2}"
unpack_tests "$scratch/project"
cd "$scratch/project"
"$scratch/env/bin/python" -c '
import sys, numpy, scipy, tqdm, opt_core
print("Python", sys.version.split()[0], *(f"{m.__name__} {m.__version__}" for m in (numpy, scipy, tqdm)))
opt_core.show_config()'
"$scratch/env/bin/python" -m pytest --quiet --numprocesses=2 --wheel="$wheel"
