# Checked pointers into NumPy arrays. The caller keeps the array alive.
#
# These stand in for typed memoryviews, whose set-up costs more than a pass over a small problem.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.stdint cimport int8_t, int32_t, int64_t


cdef inline void* address(
    object array, Py_ssize_t count, Py_ssize_t itemsize, bint real
) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* start = view.buf
    cdef bint fits = (
        view.itemsize == itemsize
        and view.len == count * itemsize
        and (view.format[0] == c"d") == real
    )
    PyBuffer_Release(&view)
    if not fits:
        raise TypeError(f"expected {count} items of {itemsize} bytes: {array.dtype} {array.shape}")
    return start


cdef inline double* doubles(object array, Py_ssize_t count) except? NULL:
    return <double*>address(array, count, 8, True)


cdef inline int64_t* int64s(object array, Py_ssize_t count) except? NULL:
    return <int64_t*>address(array, count, 8, False)


cdef inline int32_t* int32s(object array, Py_ssize_t count) except? NULL:
    return <int32_t*>address(array, count, 4, False)


cdef inline int8_t* int8s(object array, Py_ssize_t count) except? NULL:
    return <int8_t*>address(array, count, 1, False)
