"""A repaired wheel, named by --wheel. `make wheel` and cibuildwheel pass that option."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import opt_core as oc
from opt_core import _cpu

RUNTIME = {"linux": "libgomp", "darwin": "libomp", "win32": "vcomp140"}.get(sys.platform)


@pytest.fixture
def wheel(request):
    path = request.config.getoption("--wheel") or pytest.skip("needs --wheel")
    return Path(path).resolve()


def test_the_tests_run_on_the_installed_wheel(wheel):
    assert Path(oc.__file__).resolve().is_relative_to(Path(sys.prefix).resolve())
    assert wheel.name.startswith(f"opt_core-{oc.__version__}-")


def test_the_wheel_holds_openmp_and_its_notice_and_no_sources(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert _cpu.openmp_version()
    assert any(re.search(rf"libs/{RUNTIME}[^/]*\.(so|dylib|dll)", name) for name in names)
    assert any(name.endswith(f"/licenses/{RUNTIME}.txt") for name in names)
    assert not [name for name in names if name.endswith((".c", ".h", ".pyx", ".pxd"))]


def test_a_dependent_package_installs_runs_and_type_checks(wheel, tmp_path):
    """In an environment of its own, so with none of the extras. Needs a package index."""
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"

    def run(*command, fails=False):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert bool(done.returncode) == fails, done.stdout + done.stderr
        return done.stdout

    shutil.copytree(Path(__file__).with_name("dependent"), tmp_path / "dependent")
    run(sys.executable, "-m", "venv", "env")
    run(python, "-m", "pip", "install", "--no-compile", wheel, "./dependent", "mypy")
    use = "import depot_planner as d; print(d.output([[1, 2], [3, 3]], [4, 4], 5).tolist())"
    assert run(python, "-c", use).strip() == "[5.0, 3.0]"
    run(python, "-m", "mypy", "--strict", "-p", "depot_planner")
    misuse = "import opt_core as oc; oc.solve('coal')"
    assert "[arg-type]" in run(python, "-m", "mypy", "--strict", "-c", misuse, fails=True)
