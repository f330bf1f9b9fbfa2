"""Copies points and checks them in one reading: in many dimensions they outweigh their matrix."""

from cython.parallel cimport prange
from libc.string cimport memcpy

from .buffers cimport address, doubles, int8s
from .cpu cimport kernels

import numpy as np


cdef enum:
    CHUNK = 2048  # numbers that are still in the first cache once they are copied
    NUMBERS_PER_THREAD = 1 << 15  # with fewer, a thread takes longer to wake than to work


cdef inline int threads_for(Py_ssize_t numbers, int threads) noexcept nogil:
    return <int>max(1, min(<Py_ssize_t>threads, numbers // NUMBERS_PER_THREAD))


cdef double copy_chunk(
    const void* source, bint single, Py_ssize_t start, Py_ssize_t count, double* copy
) noexcept nogil:
    cdef Py_ssize_t k
    if single:
        for k in range(start, start + count):
            copy[k] = (<const float*>source)[k]
    else:
        memcpy(copy + start, <const double*>source + start, count * sizeof(double))
    return kernels().extent(count, copy + start)


def copy_measured(points, int threads):
    """A float64 copy of a C-ordered float32 or float64 array, and the greatest size of its
    numbers, which is inf if any is NaN."""
    cdef bint single = points.dtype == np.float32
    cdef Py_ssize_t k, size = points.size, chunks = (size + CHUNK - 1) // CHUNK
    cdef const void* source = address(points, size, 4 if single else 8, not single)
    result, extents = np.empty(points.shape), np.empty(chunks)
    cdef double* copy = doubles(result, size)
    cdef double* extent = doubles(extents, chunks)
    threads = threads_for(size, threads)
    for k in prange(chunks, nogil=True, num_threads=threads, schedule="static"):
        extent[k] = copy_chunk(
            source, single, k * CHUNK, min(<Py_ssize_t>CHUNK, size - k * CHUNK), copy
        )
    return result, kernels().extent(chunks, extent)


def directions(points, int threads):
    """Each finite row scaled to length 1, and the first row that is zero, or -1."""
    cdef Py_ssize_t i, count = points.shape[0], dim = points.shape[1]
    cdef const double* source = doubles(points, count * dim)
    result, flags = np.empty((count, dim)), np.empty(count, np.int8)
    cdef double* out = doubles(result, count * dim)
    cdef signed char* scaled = <signed char*>int8s(flags, count)
    threads = threads_for(count * dim, threads)
    for i in prange(count, nogil=True, num_threads=threads, schedule="static"):
        scaled[i] = <signed char>kernels().direction(dim, source + i * dim, out + i * dim)
    return result, flags.tobytes().find(0)
