# Prices as unevaluated sums of three doubles.
#
# When a plan must use a lane of cost 1e32, some prices are that large, and the costs near 1 still
# have to be told apart. Two doubles hold the large part exactly and the third the rest.

from libc.math cimport fabs


cdef extern from "strict.h":
    pass


cdef struct Price:
    double a, b, c


cdef inline double two_sum(double x, double y, double* error) noexcept nogil:
    """x + y rounded, with the exact rounding error (Knuth)."""
    cdef double total = x + y
    cdef double part = total - x
    error[0] = (x - (total - part)) + (y - part)
    return total


cdef inline Price plus(Price p, double x) noexcept nogil:
    cdef double e, rest
    cdef double a = two_sum(p.a, x, &e)
    cdef double b = two_sum(p.b, e, &e)
    b = two_sum(b, p.c + e, &rest)
    a = two_sum(a, b, &b)
    b = two_sum(b, rest, &rest)
    a = two_sum(a, b, &b)
    return Price(a, b, rest)


cdef inline Price negated(Price p) noexcept nogil:
    return Price(-p.a, -p.b, -p.c)


cdef inline double reduced_cost(double cost, Price f, Price g, double goal) noexcept nogil:
    """cost - f - g, to its own last digits or to a fraction of `goal`."""
    cdef double error, total = two_sum(f.a, g.a, &error)
    cdef double result = (cost - total) - (error + f.b + g.b)
    if 1e-31 * (fabs(f.a) + fabs(g.a)) <= max(0.1 * goal, 1e-15 * fabs(result)):
        return result
    return -plus(plus(plus(plus(f, g.a), -cost), g.b), g.c).a


cdef struct Sum:
    # A running total with its rounding errors, so that its accuracy does not fall with its length.
    double total, error


cdef inline void add(Sum* sum, double x) noexcept nogil:
    cdef double error
    sum.total = two_sum(sum.total, x, &error)
    sum.error += error


cdef inline double value_of(Sum sum) noexcept nogil:
    return sum.total + sum.error if sum.error == sum.error else sum.total  # NaN after an overflow
