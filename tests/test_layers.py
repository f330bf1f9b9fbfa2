"""import-linter cannot read Cython, so this holds the compiled modules to the same layers."""

import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "src" / "opt_core"


@pytest.mark.skipif(not PACKAGE.is_dir(), reason="needs the sources")
def test_compiled_modules_import_downwards():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = settings["contracts"][0]["layers"]
    depth = {name: k for k, layer in enumerate(layers) for name in layer.split(" | ")}
    imports = [
        (path.relative_to(PACKAGE).parts[0], target)
        for path in PACKAGE.rglob("*.p[xy][dx]")
        for target in re.findall(r"^from \.+(_\w+)", path.read_text(), re.M)
    ]
    assert ("_simplex", "_base") in imports
    # The paper's two kernels lie at the top, and belong to the methods.
    upwards = [(a, b) for a, b in imports if depth[b] < depth.get(a, depth["_methods"])]
    assert not upwards
