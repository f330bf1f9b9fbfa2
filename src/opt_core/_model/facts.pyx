"""Measures a problem's vectors in one call each. Python judges the facts, and words any error.

NumPy would take a call for every fact, and on a small problem each call costs more than the loop.
"""

from libc.math cimport INFINITY, fabs, floor, frexp
from libc.string cimport memcpy

from .._base.buffers cimport doubles
from .._base.precise cimport Sum, add, value_of

from collections import namedtuple

import numpy as np

NodeFacts = namedtuple(
    "NodeFacts", "has_nan least largest crossed fractional single", module=__name__
)
LaneFacts = namedtuple(
    "LaneFacts", "invalid cheapest dearest narrowest forced_cost", module=__name__
)
SideFacts = namedtuple(
    "SideFacts", "forced soft_min hard_min mass largest_mass out_of_reach", module=__name__
)


cdef inline bint is_whole(double x) noexcept nogil:
    return x == floor(x)


cdef bint was_single(const double* values, Py_ssize_t count) noexcept nogil:
    """Numbers that fit float32 but are no short binary fractions were float32 once."""
    cdef bint many_digits = False, fine = False
    cdef Py_ssize_t k
    cdef int exponent
    for k in range(count):
        if values[k] < 2.0**53:
            if <double><float>values[k] != values[k]:
                return False
            many_digits = many_digits or not is_whole(frexp(values[k], &exponent) * 2**16)
            fine = fine or not is_whole(values[k] * 16)
    return many_digits and fine


def gather(tuple given, Py_ssize_t m, Py_ssize_t n):
    """Private, read-only vectors of production's minimum, maximum and cost, then of the demand, its
    maximum and the shortage cost, then of inf for each source and 0 for each target. Each of the
    six is `given` as a float or as float64s, or is None for its default.

    The facts: whether any is NaN; the least of those that cannot be negative; the largest size of
    those that must be finite; whether a minimum is above its maximum; whether any amount of goods
    is fractional, and whether some were float32 once.
    """
    block = np.empty(4 * (m + n))
    cdef double* start = doubles(block, 4 * (m + n))
    cdef double* row[8]
    cdef Py_ssize_t which, k, count
    cdef double x, least = 0, largest = 0
    cdef bint has_nan = False, crossed = False, fractional = False, single = False, broken
    for which in range(8):
        count = m if which < 3 or which == 6 else n
        row[which], start = start, start + count
        value = given[which] if which < 6 else None
        if value is None and which == 4:
            memcpy(row[4], row[3], n * sizeof(double))
        elif value is None or isinstance(value, float):
            x = value if value is not None else (0 if which == 7 else INFINITY)
            for k in range(count):
                row[which][k] = x
        else:
            memcpy(row[which], doubles(value, count), count * sizeof(double))
    with nogil:
        for which in range(6):
            count, broken = m if which < 3 else n, False
            for k in range(count):
                x = row[which][k]
                has_nan |= x != x
                least = least if which == 2 else min(least, x)
                largest = max(largest, fabs(x)) if which in (0, 2, 3) else largest
                broken = broken or (which % 3 != 2 and not is_whole(x))
                crossed |= which % 3 == 1 and row[which - 1][k] > x
            fractional |= broken
            single = single or (broken and was_single(row[which], count))
    block.setflags(False)
    k = 3 * (m + n)
    vectors = (
        block[:m], block[m:2 * m], block[2 * m:3 * m], block[3 * m:3 * m + n],
        block[3 * m + n:k - n], block[k - n:k], block[k:k + m], block[k + m:],
    )
    return vectors, NodeFacts(has_nan, least, largest, crossed, fractional, single)


def of_lanes(rows):
    """From the rows of a survey."""
    cdef Py_ssize_t i, m = rows.shape[1]
    cdef const double* row = doubles(rows, 7 * m)
    cdef double cheapest = INFINITY, dearest = -INFINITY, narrowest = INFINITY
    cdef Sum forced_cost = Sum(0, 0)
    cdef bint invalid = False
    for i in range(m):
        cheapest, dearest = min(cheapest, row[m + i]), max(dearest, row[2 * m + i])
        narrowest = min(narrowest, row[3 * m + i])
        add(&forced_cost, row[5 * m + i])
        invalid |= row[6 * m + i] != 0
    return LaneFacts(invalid, cheapest, dearest, narrowest, value_of(forced_cost))


def net_bounds(low, high, forced, capacity):
    """A side's bounds less its lane minimums, and the most that each node can then move."""
    cdef Py_ssize_t k, count = len(low)
    cdef const double* least = doubles(low, count)
    cdef const double* most = doubles(high, count)
    cdef const double* shipped = doubles(forced, count)
    cdef const double* reach = doubles(capacity, count)
    result = np.empty(3 * count)
    cdef double* out = doubles(result, 3 * count)
    for k in range(count):
        out[k], out[count + k] = least[k] - shipped[k], most[k] - shipped[k]
        out[2 * count + k] = min(max(out[count + k], 0.0), reach[k])
    return result[:count], result[count:2 * count], result[2 * count:]


def of_side(low, penalty, forced, mass):
    """A side's totals, its largest mass, and whether a minimum is more than the lanes can carry."""
    cdef Py_ssize_t k, count = len(low)
    cdef const double* least = doubles(low, count)
    cdef const double* price = doubles(penalty, count)
    cdef const double* shipped = doubles(forced, count)
    cdef const double* most = doubles(mass, count)
    cdef Sum forced_sum = Sum(0, 0), soft = Sum(0, 0), hard = Sum(0, 0), total = Sum(0, 0)
    cdef double largest = 0
    cdef bint out_of_reach = False
    for k in range(count):
        add(&forced_sum, shipped[k])
        add(&soft, max(least[k], 0.0))
        add(&hard, max(least[k], 0.0) if price[k] == INFINITY else 0)
        add(&total, min(most[k], 1e298))
        largest = max(largest, most[k])
        out_of_reach |= least[k] > most[k]
    return SideFacts(
        value_of(forced_sum), value_of(soft), value_of(hard),
        value_of(total) if largest < INFINITY else INFINITY, largest, out_of_reach,
    )
