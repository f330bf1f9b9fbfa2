"""Builds the compiled core. Everything else about the package is in pyproject.toml.

docs/platforms.md lists the OPT_CORE_ switches.
"""

import os
import re
import shlex
import sys
import sysconfig
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

PACKAGE = Path("src/opt_core")
SIMD = PACKAGE / "_base/simd"

# Free-threaded Pythons do not load modules built for this stable ABI.
ABI3 = os.environ.get("OPT_CORE_ABI3") == "1" and not sysconfig.get_config_var("Py_GIL_DISABLED")

# A loop of each kind that the core has, since a compiler may call more than an older runtime holds:
# from LLVM 19 on, a dynamic loop ends with __kmpc_dispatch_deinit. The probe is linked as a
# program, for which a missing symbol is an error. A module would link, and then fail at import.
OPENMP_PROBE = """
#include <omp.h>
volatile int owner[64];
int main(void) {
    int i;
    #pragma omp parallel num_threads(omp_get_max_threads())
    {
        #pragma omp for schedule(dynamic)
        for (i = 0; i < 64; i++) owner[i] = omp_get_thread_num();
        #pragma omp for schedule(static)
        for (i = 0; i < 64; i++) owner[i] = omp_get_thread_num();
    }
    return 0;
}
"""


class BuildCore(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            if not self.compiler.initialized:  # now, or the parallel builds race to do it
                self.compiler.initialize()
            compile_flags, link_flags = ["/O2", "/fp:precise"], []
        else:
            # These follow the user's CFLAGS, and so win; _base/simd/strict.h says why they must.
            # Fast math at link time would make the whole process flush tiny numbers to zero.
            strict = ["-O3", "-fno-fast-math"]
            compile_flags = [*strict, "-ffp-contract=off", "-fno-math-errno", "-g0"]
            link_flags = [*strict, "-fno-unsafe-math-optimizations"]
        if os.environ.get("OPT_CORE_SANITIZE") == "1":
            sanitize = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
            compile_flags += [*sanitize, "-O1", "-g", "-fno-wrapv", "-fno-omit-frame-pointer"]
            link_flags += sanitize
        openmp_compile, openmp_link = self.openmp_flags()
        for extension in self.extensions:
            extension.extra_compile_args += compile_flags + openmp_compile
            extension.extra_link_args += link_flags + openmp_link
        super().build_extensions()

    def openmp_flags(self) -> tuple[list[str], list[str]]:
        wanted = os.environ.get("OPT_CORE_OPENMP")
        if wanted == "0":
            return [], []
        if self.compiler.compiler_type == "msvc":
            return ["/openmp"], []
        choices = [(["-fopenmp"], ["-fopenmp"])]
        if sys.platform == "darwin":
            choices.insert(0, (["-Xpreprocessor", "-fopenmp"], ["-lomp"]))
        for compile_flags, link_flags in choices:
            if self.builds(OPENMP_PROBE, compile_flags, link_flags):
                return compile_flags, link_flags
        if wanted == "1":
            raise CompileError(
                "OPT_CORE_OPENMP=1, but this compiler has no OpenMP, or a runtime too old for it"
            )
        self.warn("no working OpenMP found: opt-core will run on one thread")
        return [], []

    def builds(self, program: str, compile_flags: list[str], link_flags: list[str]) -> bool:
        # On macOS, "-undefined dynamic_lookup" would let even a program link with symbols missing.
        given = re.sub(r"\bdynamic_lookup\b", "error", os.environ.get("LDFLAGS", ""))
        link_flags = link_flags + shlex.split(given)
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(program)
            try:
                objects = self.compiler.compile(
                    [str(source)], output_dir=folder, extra_postargs=compile_flags
                )
                self.compiler.link_executable(
                    objects, "probe", output_dir=folder, extra_postargs=link_flags
                )
            except (CompileError, LinkError):
                return False
        return True


def extension(source: Path) -> Extension:
    vector_code = sorted(SIMD.glob("*.c")) if source.stem == "cpu" else []
    return Extension(
        ".".join(source.relative_to(PACKAGE.parent).with_suffix("").parts),
        [path.as_posix() for path in [source, *vector_code]],
        include_dirs=[SIMD.as_posix()],
        depends=[path.as_posix() for path in sorted(SIMD.glob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if ABI3 else [],
        py_limited_api=ABI3,
    )


setup(
    cmdclass={"build_ext": BuildCore},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if ABI3 else {},
    ext_modules=cythonize(
        [extension(source) for source in sorted(PACKAGE.rglob("*.pyx"))],
        build_dir="build/cython",
        include_path=["src"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            # No module has state that changes after import, and each pass owns its scratch space.
            "freethreading_compatible": True,
        },
    ),
)
