#!/usr/bin/env bash
# Usage: check.sh NAME...
# What one x86-64 Linux machine can show about other platforms and builds. README.md lists the names.
# shellcheck source=wheels/common.sh
source "$(dirname "$0")/common.sh"

simd=$root/src/opt_core/_simd
strict=(-O3 -ffp-contract=off -fno-math-errno -Wall -Werror -I"$simd")

# Prints the output of a command, and fails unless it succeeds and says the first argument.
says() {
    "${@:2}" | tee "$scratch/said"
    grep -qF -- "$1" "$scratch/said"
}

# Makes an environment with these requirements, and goes to a copy of the tests.
enter() {
    python -m venv "$scratch/$check"
    py=$scratch/$check/bin/python
    "$py" -m pip install --quiet --no-cache-dir "$@"
    unpack_tests "$scratch/$check/project"
    cd "$scratch/$check/project"
}

check_workflow() {
    actionlint .github/workflows/*.yml
    shellcheck --external-sources wheels/*.sh
    # cibuildwheel succeeds even if it would build nothing, so look for each wheel by name.
    local platform arch tag python
    while read -r platform arch tag; do
        CIBW_ARCHS=$arch cibuildwheel --print-build-identifiers --platform "$platform" >"$scratch/ids"
        for python in cp311 cp314t; do grep -x "$python-$tag" "$scratch/ids"; done
    done <<END
linux x86_64 manylinux_x86_64
linux x86_64 musllinux_x86_64
linux aarch64 manylinux_aarch64
linux aarch64 musllinux_aarch64
macos arm64 macosx_arm64
macos x86_64 macosx_x86_64
windows AMD64 win_amd64
END
}

check_kernels() {
    local sources=(wheels/check_kernels.c "$simd"/*.c) program=$scratch/kernels
    aarch64-linux-gnu-gcc "${strict[@]}" -static "${sources[@]}" -lm -o "$program"
    qemu-aarch64 "$program" neon
    python -m ziglang cc -target aarch64-linux-musl "${strict[@]}" "${sources[@]}" -o "$program"
    qemu-aarch64 "$program" neon
    python -m ziglang cc -target x86_64-linux-musl "${strict[@]}" "${sources[@]}" -o "$program"
    qemu-x86_64 -cpu max,-avx512f "$program" avx2
}

check_cross() {
    local target source headers=$scratch/headers
    mkdir "$scratch/c"
    cython -3 -I src -X boundscheck=False,wraparound=False,cdivision=True,auto_pickle=False \
        -o "$scratch/c" src/opt_core/*.pyx
    cp -r "$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')" "$headers"
    cp "$(clang -print-file-name=include/omp.h)" "$headers"
    # Windows comes last: the others make do with this machine's pyconfig.h.
    for target in aarch64-macos x86_64-macos x86_64-windows-gnu; do
        if [[ $target == *windows* ]]; then cp wheels/windows_pyconfig.h "$headers/pyconfig.h"; fi
        for source in "$simd"/*.c "$scratch"/c/*.c; do
            python -m ziglang cc -target "$target" -O0 -g0 -Xclang -fopenmp -I"$simd" -I"$headers" \
                -DPy_LIMITED_API=0x030B0000 -Werror=int-conversion \
                -Werror=incompatible-pointer-types -c "$source" -o "$scratch/object.o"
        done
        echo "$target: compiled"
    done
    # The branches for MSVC, as far as they go without its C library.
    clang --target=x86_64-pc-windows-msvc -ffreestanding -mxsave -Wall -Werror \
        -c "$simd/dispatch.c" -o "$scratch/object.o"
    # MSVC has OpenMP 2.0. Allow only directives and clauses that are known to be in it.
    grep -h '#pragma omp' "$scratch"/c/*.c | sed 's/omp_get_max_threads()/n/' >"$scratch/directives"
    local known='parallel|for|nowait|(num_threads|(first|last)?private)\([^()]*\)'
    known+='|schedule\((static|dynamic)\)'
    if grep -vE "^ *#pragma omp( +($known))+ *$" "$scratch/directives"; then return 1; fi
}

check_old_cpu() {
    # NumPy's own wheels need SSE4.2, so Nehalem is the oldest processor worth asking about.
    enter "$(only "$root"/wheels/opt_core-*.whl)"
    unset OPENBLAS_CORETYPE
    local solve='
import opt_core as oc
oc.show_config()
problem = oc.datasets.paper_1d(300)
exact = oc.solve(problem, threads=2)
assert exact.status == "optimal" and oc.verify(problem, exact), exact
for method in ("gas1", "gas2", "ibp", "ibp-dykstra"):
    result = oc.solve(oc.datasets.paper_1d(30), method, epsilon=0.1)
    assert result.status == "converged", result'
    says "(available: portable)" qemu-x86_64 -cpu Nehalem "$py" -c "$solve"
    says "(available: portable)" qemu-x86_64 -cpu max,-avx2,-avx512f "$py" -c "$solve"
}

check_oldest() {
    python wheels/floors.py >"$scratch/floors.txt"
    bash wheels/test.sh "$(bash wheels/pythons.sh | sed -n 1p)" --constraint "$scratch/floors.txt"
}

check_clang() {
    # Hostile flags too: setup.py must undo them.
    CC=clang LDSHARED="clang -shared" CFLAGS=-ffast-math OPT_CORE_OPENMP=1 \
        enter "$(only "$root"/wheels/opt_core-*.tar.gz)[test]"
    says libomp ldd "$("$py" -c 'from opt_core import _gas; print(_gas.__file__)')"
    "$py" -m pytest --quiet tests/test_{api,exact,hard_inputs,machine,process}.py
}

check_serial() {
    OPT_CORE_OPENMP=0 enter "$(only "$root"/wheels/opt_core-*.tar.gz)[test]"
    says "OpenMP: no (serial build)" "$py" -c 'import opt_core; opt_core.show_config()'
    "$py" -m pytest --quiet tests/test_{api,exact,hard_inputs,machine,process}.py
}

check_git() {
    enter "git+file://$root@$(git rev-parse HEAD)"
    says optimal "$py" -c 'import opt_core as oc; print(oc.solve(oc.datasets.coal()))'
}

for check in "$@"; do
    echo "== $check"
    (cd "$root"; "check_${check//-/_}")
done
echo "passed: $*"
