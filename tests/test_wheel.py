"""A repaired wheel, and the script that fetches its OpenMP runtime on macOS.

The wheel is named by --wheel. `make wheel` and cibuildwheel pass that option.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import opt_core as oc
from opt_core._base import cpu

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
    assert cpu.openmp_version()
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
    assert "[call-overload]" in run(python, "-m", "mypy", "--strict", "-c", misuse, fails=True)


# With these first on the path, the script sees a Mac and needs no network.
FAKES = {
    "uname": 'echo "$MACHINE"',
    "curl": """
        while [ "$1" != --output ]; do shift; done
        echo "$3" >asked
        cp served.conda "$2"
    """,
}
BUILDS = {"arm64": "osx-arm64", "x86_64": "osx-64"}
PIN = re.compile(r"\b[0-9a-f]{64}\b")


@pytest.fixture
def fetch_libomp(request, tmp_path):
    """Runs macos_libomp.sh on a made-up package, whose checksum is pinned unless one is given."""
    root = request.config.rootpath
    script = root / "wheels" / "macos_libomp.sh"
    tools = ["bash", "shasum", "tar", "unzip", "zstd"]
    if os.name == "nt" or not script.exists() or not all(map(shutil.which, tools)):
        pytest.skip(f"needs wheels/ and {', '.join(tools)}")
    text = script.read_text()
    settings = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["cibuildwheel"]

    for name in ("include/omp.h", "lib/libomp.dylib"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(name)
    files = subprocess.check_output("tar -cf - include lib | zstd", shell=True, cwd=tmp_path)
    version = re.search(r"^version=(.*)", text, re.M)[1]
    with zipfile.ZipFile(tmp_path / "served.conda", "w") as archive:
        for build in re.findall(r"build=(\w+)", text):
            archive.writestr(f"info-llvm-openmp-{version}-{build}.tar.zst", "not the files")
            archive.writestr(f"pkg-llvm-openmp-{version}-{build}.tar.zst", files)
    right = hashlib.sha256((tmp_path / "served.conda").read_bytes()).hexdigest()
    for name, body in FAKES.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    def run(machine, pin=right, **environment):
        (tmp_path / "script.sh").write_text(text if pin is None else PIN.sub(pin, text))
        fakes = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "MACHINE": machine}
        return subprocess.run(
            ["bash", "script.sh", "lib omp"],
            cwd=tmp_path,
            env=os.environ | settings["macos"]["environment"] | fakes | environment,
            capture_output=True,
            text=True,
            check=False,
        )

    return run


@pytest.mark.parametrize("machine", BUILDS)
def test_libomp_with_the_right_checksum_is_unpacked(fetch_libomp, machine, tmp_path):
    done = fetch_libomp(machine)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "lib omp/lib/libomp.dylib").read_text() == "lib/libomp.dylib"
    address = rf"https://.*/{BUILDS[machine]}/llvm-openmp-(\d+)\..*\.conda\n"
    assert int(re.fullmatch(address, (tmp_path / "asked").read_text())[1]) >= 19


@pytest.mark.parametrize("machine", BUILDS)
def test_libomp_with_another_checksum_is_not_opened(fetch_libomp, machine, tmp_path):
    done = fetch_libomp(machine, pin=None)
    assert (done.returncode, "but should have" in done.stderr) == (1, True)
    assert not (tmp_path / "lib omp").exists()


@pytest.mark.parametrize(
    ("machine", "change", "reason"),
    [
        ("arm64", {"pin": ""}, "no SHA-256 is recorded"),
        ("arm64", {"MACOSX_DEPLOYMENT_TARGET": "10.15"}, "needs macOS"),
        ("x86_64", {"MACOSX_DEPLOYMENT_TARGET": "10.9"}, "needs macOS"),
        ("ppc", {}, "no OpenMP runtime is known"),
    ],
)
def test_libomp_is_not_even_fetched(fetch_libomp, machine, change, reason, tmp_path):
    done = fetch_libomp(machine, **change)
    assert (done.returncode, reason in done.stderr) == (1, True)
    assert not (tmp_path / "asked").exists()
