import os
import subprocess
import sys
import textwrap

import pytest
from hypothesis import HealthCheck, settings

# `make fuzz` raises the number of cases.
settings.register_profile(
    "seeded",
    max_examples=int(os.environ.get("OPT_CORE_CASES", "150")),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--wheel", help="the repaired wheel that is installed, for test_wheel.py")


@pytest.fixture
def python():
    """Runs a program in a new interpreter, where the tests' helpers can be imported."""

    def run(program, check=True, **environment):
        start = f"import sys; sys.path.append({os.path.dirname(__file__)!r})\n"
        done = subprocess.run(
            [sys.executable, "-c", start + textwrap.dedent(program)],
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done

    return run
