"""What dependants rely on: the public names, the stubs and the stored formats.

After a deliberate change of the API, run this file as a program to rewrite api.txt.
"""

import argparse
import ast
import enum
import importlib
import importlib.machinery
import importlib.util
import inspect
import pickle
import pkgutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp

import opt_core as oc
from opt_core.cli import _arguments

PIN = Path(__file__).with_name("api.txt")
PACKAGE = Path(oc.__file__).parent
ABSENT = [name for name in ("jax", "torch") if importlib.util.find_spec(name) is None]
ONLY_WE_BUILD = "Result", "NetworkResult", "Verification", "Comparison"


def signature(function):
    """The parameters' names, kinds and defaults. Annotations are the type checker's concern."""
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values()]
    return str(inspect.Signature(bare))


def describe_class(name, cls):
    yield f"class {name}({', '.join(base.__name__ for base in cls.__bases__)})"
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in cls)
        return
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("opt_core"):
            members |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    if hasattr(cls, "_fields"):
        yield f"{name} unpacks as {', '.join(cls._fields)}"
    for key, value in sorted(members.items()):
        special = key in ("__bool__", "__contains__", "__getitem__", "__iter__")
        special |= key == "__init__" and cls.__name__ not in ONLY_WE_BUILD
        if key.startswith("_") and not special:
            continue
        method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        yield f"{name}.{key}{signature(getattr(cls, key)) if method else ''}"


def describe_module(module):
    for key in sorted(module.__all__):
        name, value = f"{module.__name__}.{key}", getattr(module, key)
        if inspect.isclass(value):
            yield from describe_class(name, value)
        else:
            yield name + (signature(value) if callable(value) else "")


def describe_command(parser):
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for name, command in action.choices.items():
                yield from (f"{name} {line}" for line in describe_command(command))
        else:
            words = ["/".join(action.option_strings) or f"<{action.dest}>"]
            if action.option_strings and action.nargs != 0:
                words.append("|".join(action.choices or ["VALUE"]))
            elif action.choices:
                words.append("|".join(action.choices))
            if action.default is not None and action.default != argparse.SUPPRESS:
                words.append(f"(default {action.default!r})")
            yield " ".join(words)


def public_api():
    names = sorted(m.name for m in pkgutil.iter_modules(oc.__path__) if m.name[0] != "_")
    lines = list(describe_module(oc))
    for name in (name for name in names if name not in ABSENT):
        lines += describe_module(importlib.import_module(f"opt_core.{name}"))
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse_args:
        _arguments.parse([])
    lines += (f"opt-core {line}" for line in describe_command(parse_args.call_args.args[0]))
    return lines + [f"opt-core exits {code.value}: {code.name}" for code in _arguments.Exit]


def test_the_public_api_is_as_pinned():
    unchecked = tuple(f"opt_core.{name}." for name in ABSENT)
    pinned = [line for line in PIN.read_text().splitlines() if not line.startswith(unchecked)]
    assert public_api() == pinned, "if meant, run python tests/test_api.py"


def modules(*suffixes):
    files = (path for path in PACKAGE.rglob("*") if path.name.endswith(suffixes))
    return sorted({path.relative_to(PACKAGE).as_posix().partition(".")[0] for path in files})


COMPILED = modules(*importlib.machinery.EXTENSION_SUFFIXES)


def test_the_package_is_typed():
    assert (PACKAGE / "py.typed").is_file()
    assert "_base/cpu" in COMPILED
    assert modules(".pyi") == COMPILED


def assert_stubbed(body, owner, module):
    """The stub promises nothing that is missing, and leaves out nothing that can be called."""
    promised = set()
    for node in body:
        if isinstance(node, ast.AnnAssign):
            assert hasattr(owner, node.target.id)
        elif isinstance(node, ast.ClassDef):
            promised.add(node.name)
            assert_stubbed(node.body, getattr(owner, node.name), module)
        elif isinstance(node, ast.FunctionDef) and not node.name.startswith("__"):
            promised.add(node.name)
            real = getattr(owner, node.name)
            if not node.decorator_list:
                assert list(parameters(node.args)) == [
                    (p.name, p.kind, p.default is not p.empty)
                    for p in inspect.signature(real).parameters.values()
                ], node.name
    for name, value in vars(owner).items():
        if callable(value) and getattr(value, "__module__", None) == module and name[0] != "_":
            assert name in promised


def parameters(arguments):
    """Each parameter's name, its kind, and whether it has a default."""
    kinds, required = inspect.Parameter, len(arguments.args) - len(arguments.defaults)
    for k, a in enumerate(arguments.args):
        yield a.arg, kinds.POSITIONAL_OR_KEYWORD, k >= required
    if arguments.vararg:
        yield arguments.vararg.arg, kinds.VAR_POSITIONAL, False
    for a, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        yield a.arg, kinds.KEYWORD_ONLY, default is not None
    if arguments.kwarg:
        yield arguments.kwarg.arg, kinds.VAR_KEYWORD, False


@pytest.mark.parametrize("name", COMPILED)
def test_a_stub_matches_its_compiled_module(name):
    module = importlib.import_module(f"opt_core.{name.replace('/', '.')}")
    stub = ast.parse((PACKAGE / f"{name}.pyi").read_text())
    assert_stubbed(stub.body, module, module.__name__)


def stored_cases():
    """The problems behind pickles/. Never write those files anew: they stand for users' files."""
    cost = np.array([[1.0, 4.0, 2.0], [3.0, 1.0, np.inf]])
    names = {"sources": ["north", "south"], "targets": ["a", "b", "c"]}
    points = oc.PointCost([[0, 0], [1, 1]], [[0, 1], [2, 1], [0.5, 0]], "euclidean", 2.0)
    lanes = sp.csr_array(([1.0, 4.0, 2.0, 1.5], ([0, 0, 0, 1], [0, 1, 2, 1])))
    return {
        "dense": oc.Problem(cost, [3, 4, 2], production_max=[6, 3], shortage_cost=9, **names),
        "points": oc.Problem(points, [3, 4, 2], lane_max=oc.Outer([1, 1], [2.5, 3, 1.5])),
        "sparse": oc.Problem(lanes, [3, 4, 2], production_min=[6, 0], demand_max=[4, 4, 3]),
    }


@pytest.mark.parametrize("numpy", [1, 2])
@pytest.mark.parametrize("case", ["dense", "points", "sparse"])
def test_pickles_of_format_1_open(case, numpy):
    path = Path(__file__).parent / "pickles" / f"format1-numpy{numpy}.pickle"
    problem, results = pickle.loads(path.read_bytes())[case]
    fresh = stored_cases()[case]
    best = oc.solve(fresh)
    assert (problem.sources, problem.targets) == (fresh.sources, fresh.targets)
    np.testing.assert_allclose(oc.solve(problem).plan, best.plan, atol=1e-12)
    assert [result.method for result in results] == ["exact", "gas2", "ibp", "ibp-dykstra"]
    for result in results:
        assert result.status in (oc.Status.OPTIMAL, oc.Status.CONVERGED)
        np.testing.assert_allclose(result.plan.sum(axis=1), result.production, rtol=1e-9)
        np.testing.assert_allclose(result.plan.sum(axis=0), result.delivered, rtol=1e-9)
    assert oc.verify(problem, results[0])
    assert oc.solve(fresh, warm_start=results[0]).cost == pytest.approx(results[0].cost)


if __name__ == "__main__":
    assert not ABSENT, "their modules would drop out of the list"
    PIN.write_text("\n".join(public_api()) + "\n")
