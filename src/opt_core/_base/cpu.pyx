"""What this processor and this build can do: the vector path and OpenMP."""

import os


cdef extern from "simd.h" nogil:
    const Kernels* oc_runnable(int index)

cdef extern from "openmp.h" nogil:
    const int OC_OPENMP
    int oc_max_threads()
    int oc_cores()
    size_t oc_runtime_address()


def vector_paths():
    """The names of the vector paths that can run here, fastest first."""
    names = []
    while oc_runnable(len(names)) != NULL:
        names.append(oc_runnable(len(names)).name.decode())
    return names


cdef const Kernels* choose() except NULL:
    names = vector_paths()
    wanted = os.environ.get("OPT_CORE_SIMD", "").strip().lower() or names[0]
    if wanted not in names:
        raise ImportError(
            f"OPT_CORE_SIMD is {wanted!r}, but this processor can run only: {', '.join(names)}"
        )
    return oc_runnable(names.index(wanted))


cdef const Kernels* chosen = choose()


cdef const Kernels* kernels() noexcept nogil:
    return chosen


def vector_path():
    """The name of the vector path in use."""
    return chosen.name.decode()


def openmp_version():
    """The date of the OpenMP standard that the build follows, or 0 in a serial build."""
    return OC_OPENMP


def openmp_threads():
    """How many threads OpenMP would start now."""
    return oc_max_threads()


def openmp_cores():
    """How many cores OpenMP may spread its threads over."""
    return oc_cores()


def openmp_address():
    """An address in the code of the OpenMP runtime that serves us, or 0 in a serial build."""
    return oc_runtime_address()
