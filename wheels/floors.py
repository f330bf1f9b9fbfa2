"""Prints a pin on the oldest release that pyproject.toml allows of each dependency."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())
for requirement in project["project"]["dependencies"]:
    if ";" not in requirement:
        name, floor = requirement.split(">=")
        print(f"{name}=={floor}")
print("pyarrow==16.*")  # its later releases refuse that NumPy, though only on import
