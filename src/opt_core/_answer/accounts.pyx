"""States one side of a method's outcome in the user's terms, in one call."""

from libc.math cimport fabs

from .._base.buffers cimport doubles
from .._base.precise cimport Price, Sum, add, plus, value_of

import numpy as np


def of_side(side, flow, shortage, prices, tails, Py_ssize_t first):
    """What each node moves, its price, and three totals: the cost of moving that, the same with all
    terms positive, and the violation of its bounds. Then the cost of its `shortage`, if it has one.

    With `tails`, the prices have three parts each, and their last two go there from row `first`.
    """
    cdef Py_ssize_t k, count = len(flow), parts = 1 if tails is None else 3
    cdef const double* low = doubles(side.low, count)
    cdef const double* high = doubles(side.high, count)
    cdef const double* unit = doubles(side.unit, count)
    cdef const double* penalty = doubles(side.penalty, count)
    cdef const double* forced = doubles(side.forced, count)
    cdef const double* moved = doubles(flow, count)
    cdef const double* lacking = NULL if shortage is None else doubles(shortage, count)
    cdef const double* given = doubles(prices, parts * count)
    cdef double* tail = NULL if tails is None else doubles(tails, tails.size) + 2 * first
    amounts, stated = np.empty(count), np.empty(count)
    cdef double* amount = doubles(amounts, count)
    cdef double* out = doubles(stated, count)
    cdef Sum cost = Sum(0, 0), turnover = Sum(0, 0), violation = Sum(0, 0), billed = Sum(0, 0)
    cdef Price price
    cdef double missing
    with nogil:
        for k in range(count):
            amount[k], missing = moved[k] + forced[k], lacking[k] if lacking else 0
            add(&cost, unit[k] * amount[k])
            add(&turnover, fabs(unit[k]) * amount[k])
            add(&violation, max(low[k] - moved[k] - missing, moved[k] - high[k], 0.0))
            if missing != 0:
                add(&billed, penalty[k] * missing)
            if tail:
                price = (<const Price*>given)[k]
                price = plus(price, unit[k]) if unit[k] != 0 else price
                out[k], tail[2 * k], tail[2 * k + 1] = price.a + 0.0, price.b, price.c
            else:
                out[k] = given[k] + unit[k] + 0.0
    amounts.setflags(False)
    stated.setflags(False)
    return (
        amounts, stated, value_of(cost), value_of(turnover), value_of(violation), value_of(billed)
    )
