"""What every pass over lanes shares: scratch space, and results that no thread count changes.

A pass gives numbers for each row, sums or minima for each column, and a short list of lanes.
Each block of rows has its own column sums, which are then added pairwise, in one fixed order.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc

from .._base.buffers cimport doubles, int32s, int64s
from .reader cimport Lanes, whole_lines

import math

import numpy as np

from .lists import LaneList, Output


# With fewer lanes than this, a thread takes longer to wake than to work.
cdef Py_ssize_t LANES_PER_THREAD = 2**15


def aligned_zeros(shape):
    """Zeros that start on a cache line, so that no vector straddles two."""
    cdef Py_ssize_t size = math.prod(shape)
    memory = np.zeros(size + 8)
    cdef Py_ssize_t skip = (64 - <size_t>doubles(memory, size + 8) % 64) // 8
    return memory[skip:skip + size].reshape(shape)


cdef void unpack(
    const Found* found, Py_ssize_t values, Py_ssize_t at, Py_ssize_t total, int32_t* column,
    double* value
) noexcept nogil:
    """Copy a block's lanes to their place in the list of all."""
    cdef const double* entry = found.entries
    cdef Py_ssize_t k, v
    for k in range(at, at + found.count):
        column[k] = <int32_t>entry[0]
        for v in range(values):
            value[v * total + k] = entry[v + 1]
        entry += values + 1


@cython.final
cdef class Pass:
    def __cinit__(self, Lanes lanes, int threads, rows=0, sums=0, minima=0, values=0):
        self.lanes, self.sums, self.minima, self.values = lanes, sums, minima, values
        self.threads = max(1, min(threads, lanes.blocks, lanes.size // LANES_PER_THREAD))
        self.workers = <Worker*>calloc(self.threads, sizeof(Worker))
        self.found = <Found*>calloc(lanes.blocks, sizeof(Found))
        if self.workers == NULL or self.found == NULL:
            raise MemoryError("no memory is left for a pass over the lanes")

        self.row_array = np.zeros((rows, lanes.rows))
        self.by_row = doubles(self.row_array, self.row_array.size)
        self.padded = whole_lines(lanes.columns)
        self.column_array = aligned_zeros((lanes.blocks, sums + minima, self.padded))
        if minima:
            self.column_array[:, sums:] = INFINITY
        self.by_column = doubles(self.column_array, self.column_array.size)
        if values:
            self.count_array = np.zeros(lanes.rows + 1, np.int64)
            self.counts = int64s(self.count_array, lanes.rows + 1)

        # Spaces start on a cache line, and have space for a kernel to write one vector too many.
        cdef Py_ssize_t t, k, width = lanes.widest // 8 * 8 + 24
        cdef Py_ssize_t share = (SPACES + 1) * width + lanes.reader_size() + 16
        self.memory = np.empty(self.threads * share + 8)
        cdef double* memory = doubles(self.memory, self.memory.size)
        memory += (64 - <size_t>memory % 64) // 8
        for t in range(self.threads):
            for k in range(SPACES):
                self.workers[t].space[k] = memory + k * width
            self.workers[t].picks = <int32_t*>(memory + SPACES * width)
            lanes.open_reader(&self.workers[t].reader, memory + (SPACES + 1) * width)
            memory += share

    def __dealloc__(self):
        cdef Py_ssize_t block
        if self.found != NULL:
            for block in range(self.lanes.blocks):
                free(self.found[block].entries)
        free(self.found)
        free(self.workers)

    cdef void report(
        self, Py_ssize_t block, Py_ssize_t i, Py_ssize_t column, const double* values
    ) noexcept nogil:
        """Add lane (i, column) to the list. Rows come in order, and so do a row's columns."""
        cdef Found* found = &self.found[block]
        cdef Py_ssize_t k, size = self.values + 1
        cdef double* entry
        if found.count == found.capacity:
            entry = <double*>realloc(found.entries, (2 * found.count + 1024) * size * 8)
            if entry == NULL:
                found.failed = True
                return
            found.entries, found.capacity = entry, 2 * found.count + 1024
        entry = found.entries + found.count * size
        entry[0] = <double>column
        for k in range(self.values):
            entry[k + 1] = values[k]
        found.count += 1
        self.counts[i + 1] += 1

    cdef object collect(self):
        indptr = self.count_array.cumsum()
        cdef Py_ssize_t block, total = indptr[self.lanes.rows]
        for block in range(self.lanes.blocks):
            if self.found[block].failed:
                raise MemoryError(f"no memory is left to list more than {total:,} lanes")
        columns, values = np.empty(total, np.int32), np.empty((self.values, total))
        cdef const int64_t* starts = int64s(indptr, self.lanes.rows + 1)
        cdef int32_t* column = int32s(columns, total)
        cdef double* value = doubles(values, self.values * total)
        cdef int threads = self.threads
        for block in prange(self.lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
            unpack(
                &self.found[block], self.values, starts[self.lanes.bounds[block]], total, column,
                value,
            )
        return LaneList(indptr, columns, tuple(values))

    cdef object finish(self):
        cdef Py_ssize_t block, j, step = 1, n = self.padded
        cdef double* left
        cdef const double* right
        while step < self.lanes.blocks:
            block = 0
            while block + step < self.lanes.blocks:
                left, right = self.column_output(block, 0), self.column_output(block + step, 0)
                for j in range(self.sums * n):
                    left[j] += right[j]
                for j in range(self.sums * n, (self.sums + self.minima) * n):
                    left[j] = min(left[j], right[j])
                block += 2 * step
            step *= 2
        columns = self.column_array[0, :, :self.lanes.columns].copy()
        found = self.collect() if self.values else None
        return Output(self.row_array, columns[:self.sums], columns[self.sums:], found)
