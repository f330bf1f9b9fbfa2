"""`show_config`: what this build and this machine offer."""

from __future__ import annotations

from ._base import cpu
from ._base.machine import thread_count
from ._base.version import __version__


def show_config() -> None:
    """Print the vector path, whether OpenMP is built in, and the default thread count."""
    openmp = cpu.openmp_version()
    print(f"opt-core {__version__}")
    print(f"vector path: {cpu.vector_path()} (available: {', '.join(cpu.vector_paths())})")
    print(f"OpenMP: {f'yes ({openmp})' if openmp else 'no (serial build)'}")
    print(f"threads: {thread_count()}")
