#!/usr/bin/env bash
# Usage: check.sh NAME...
# What one x86-64 Linux machine can show about other platforms and builds. README.md lists the names.
# shellcheck source=wheels/common.sh
source "$(dirname "$0")/common.sh"

simd=$root/src/opt_core/_base/simd
strict=(-O3 -ffp-contract=off -fno-math-errno -Wall -Werror -I"$simd")
# The tests of the compiled core, in whichever folder of tests/ they are.
core_tests=(api exact hard_inputs infeasible machine process quantile regularised screen warm)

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

# Runs the core's tests in the environment that was entered. Any arguments go to pytest.
test_core() {
    local name found files=()
    for name in "${core_tests[@]}"; do
        mapfile -t found < <(find tests -name "test_$name.py")
        if [[ ${#found[@]} == 0 ]]; then echo "there is no test_$name.py" >&2; return 1; fi
        files+=("${found[@]}")
    done
    "$py" -m pytest --quiet "${files[@]}" "$@"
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
    find src -name '*.pyx' | while read -r source; do
        cython -3 -I src -X boundscheck=False,wraparound=False,cdivision=True,auto_pickle=False \
            -o "$scratch/c/${source//\//-}.c" "$source"
    done
    cp -r "$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')" "$headers"
    cp "$(clang -print-file-name=include/omp.h)" "$headers"
    sed -n '/^OPENMP_PROBE = """/,/^"""/{/"""/!p}' setup.py >"$scratch/probe.c"
    # Windows comes last: the others make do with this machine's pyconfig.h.
    for target in aarch64-macos x86_64-macos x86_64-windows-gnu; do
        if [[ $target == *windows* ]]; then cp wheels/windows_pyconfig.h "$headers/pyconfig.h"; fi
        mkdir "$scratch/$target"
        for source in "$simd"/*.c "$scratch"/c/*.c "$scratch/probe.c"; do
            python -m ziglang cc -target "$target" -O0 -g0 -Xclang -fopenmp -I"$simd" -I"$headers" \
                -DPy_LIMITED_API=0x030B0000 -Werror=int-conversion \
                -Werror=incompatible-pointer-types -c "$source" -o "$scratch/$target/${source##*/}.o"
        done
        echo "$target: compiled"
    done
    # The probe in setup.py must call all that the core calls in libomp, or an old one would pass.
    calls() { grep -ahoE '__kmpc_[a-z_]*[a-z]' "$@" | sort -u; }
    diff <(calls "$scratch"/aarch64-macos/*.o) <(calls "$scratch/aarch64-macos/probe.c.o")
    says __kmpc_dispatch_deinit calls "$scratch/aarch64-macos/probe.c.o"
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
    test_core
}

check_serial() {
    OPT_CORE_OPENMP=0 enter "$(only "$root"/wheels/opt_core-*.tar.gz)[test]"
    says "OpenMP: no (serial build)" "$py" -c 'import opt_core; opt_core.show_config()'
    test_core
}

check_git() {
    enter "git+file://$root@$(git rev-parse HEAD)"
    says optimal "$py" -c 'import opt_core as oc; print(oc.solve(oc.datasets.coal()))'
}

check_aarch64() {
    local system=$scratch/arm64 env=$scratch/$check sdist wheel
    sdist=$(only "$root"/wheels/opt_core-*.tar.gz)
    bash wheels/arm64_python.sh "$system" "$env"
    py=$env/bin/python
    ask() { "$py" -c "import os, sysconfig; print($1)"; }

    # This machine's Python runs the build, with the other's headers and flags. The stable ABI makes
    # their versions free to differ.
    CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" \
        CFLAGS=$(ask 'sysconfig.get_config_var("CFLAGS")') \
        CPPFLAGS="-I$(ask 'sysconfig.get_path("include")') -idirafter $system/usr/include" \
        _PYTHON_HOST_PLATFORM=linux-aarch64 OPT_CORE_ABI3=1 OPT_CORE_OPENMP=1 \
        python -m pip wheel --quiet --no-cache-dir --no-deps --wheel-dir "$scratch/built" "$sdist"
    auditwheel repair --ldpaths "$system/usr/lib/aarch64-linux-gnu:$system/lib/aarch64-linux-gnu" \
        --wheel-dir "$scratch/repaired" "$scratch"/built/*.whl
    wheel=$(only "$scratch"/repaired/*manylinux*_aarch64.whl)
    abi3audit --strict "$wheel"
    # The wheel must do with the OpenMP runtime that it holds.
    rm "$system"/usr/lib/aarch64-linux-gnu/libgomp.so*

    # pip too runs here, where it is faster. It takes only the tags that it is given.
    local glibc platforms=(--platform manylinux2014_aarch64)
    glibc=$(ask 'os.confstr("CS_GNU_LIBC_VERSION").split(".")[1]')
    for ((; glibc >= 17; glibc--)); do platforms+=(--platform "manylinux_2_${glibc}_aarch64"); done
    python -m pip install --quiet --only-binary :all: "${platforms[@]}" \
        --python-version "$(ask 'sysconfig.get_python_version()')" \
        --target "$(ask 'sysconfig.get_path("platlib")')" "${wheel}[test]"

    unpack_tests "$env/project"
    cd "$env/project"
    # Debian's library comes without bytecode, and each child process would compile it anew.
    unset OPENBLAS_CORETYPE PYTHONDONTWRITEBYTECODE
    says "neon (available" "$py" -c 'import opt_core; opt_core.show_config()'
    # This Python has no pip to put in a new environment.
    local chosen="not a_dependent_package"
    # The memory would be QEMU's, and 49 million emulated lanes outlast the test's timeout.
    chosen+=" and not computed_lanes_are_never_stored"
    # Each case takes minutes. Other tests of its file run the same kernels.
    chosen+=" and not the_papers_errors"
    # QEMU hides the flag that marks a forked process, and aborts if such a child starts a thread.
    chosen+=" and not a_first_import_in_the_child"
    core_tests+=(wheel)
    test_core --wheel="$wheel" -k "$chosen"
}

for check in "$@"; do
    echo "== $check"
    (cd "$root"; "check_${check//-/_}")
done
echo "passed: $*"
