"""Says which extra to install when an optional library is missing."""

from __future__ import annotations

from importlib.util import find_spec

_TABLES = ("pandas", "openpyxl", "charset_normalizer")
MODULES = {
    "tables": _TABLES,
    "cli": (*_TABLES, "rich"),
    "plot": ("matplotlib",),
    "dask": ("distributed",),
    "pot": ("ot",),
    "torch": ("torch",),
    "jax": ("jax",),
}


def require(extra: str, purpose: str, *modules: str) -> None:
    """Raise `ModuleNotFoundError` unless the libraries of `extra` are installed, or else some
    `modules` of it that only this purpose needs."""
    for module in modules or MODULES[extra]:
        if find_spec(module) is None:
            raise ModuleNotFoundError(
                f"{purpose} needs {module}, which comes with the extra {extra!r}. "
                f'In your clone of opt-core, run: pip install ".[{extra}]"',
                name=module,
            )
