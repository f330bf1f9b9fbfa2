import os
import subprocess
import sys
import sysconfig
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

# A free-threaded Python warns when a library makes it take the GIL, and pytest's filter for that
# does not reach a child process. A child that starts with the GIL has nothing to warn of, even
# under -W error. Those of the `python` fixture start without it, so that they test our threads.
FREE_THREADED = {}
if sysconfig.get_config_var("Py_GIL_DISABLED"):
    os.environ["PYTHON_GIL"] = "1"
    FREE_THREADED = {
        "PYTHON_GIL": "",
        "PYTHONWARNINGS": "ignore:The global interpreter lock (GIL) has been enabled",
    }


def pytest_addoption(parser):
    parser.addoption("--wheel", help="the repaired wheel that is installed, for test_wheel.py")


@pytest.fixture
def python():
    """Runs a program in a new interpreter, where the tests' helpers can be imported."""

    def run(program, check=True, **environment):
        start = f"import sys; sys.path.append({os.path.dirname(__file__)!r})\n"
        done = subprocess.run(
            [sys.executable, "-c", start + textwrap.dedent(program)],
            env=os.environ | FREE_THREADED | environment,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done

    return run
