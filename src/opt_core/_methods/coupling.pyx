"""A Newton step on all prices at once, for when alternation is slow.

The Hessian of the regularised dual is the Laplacian of the lanes, weighted by their slopes. A
sample of the lanes stands in for it. Rows are eliminated, and conjugate gradients solve for the
columns. The gradient is exact, so the sample changes the speed of convergence but not its limit.
"""

from libc.stdint cimport int32_t, int64_t

from .._base.buffers cimport doubles, int32s, int64s

import numpy as np


cdef class Coupling:
    """The reduced Hessian: for each row, its lanes' weights and its own stiffness."""

    cdef Py_ssize_t m, n, links
    cdef const int64_t* indptr
    cdef const int32_t* columns
    cdef double* weights
    cdef double* compliance  # 1 / (the row's lanes' slope + its own)
    cdef int64_t* linking  # the rows with two lanes or more; the others add to `diagonal` alone
    cdef double* diagonal
    cdef double* jacobi
    cdef double* x
    cdef double* residual
    cdef double* direction
    cdef double* image
    cdef double energy, goal
    cdef object held, vectors

    def __init__(
        self, sample, row_slope, row_stiffness, row_gap, column_slope, column_stiffness,
        column_gap, double accuracy,
    ):
        cdef Py_ssize_t m = len(row_slope), n = len(column_slope)
        self.m, self.n = m, n
        compliance, linking = np.zeros(m), np.empty(m, np.int64)
        self.held = sample, compliance, linking
        self.indptr = int64s(sample.indptr, m + 1)
        self.columns = int32s(sample.columns, sample.size)
        self.weights = doubles(sample.values[0], sample.size)
        self.compliance, self.linking = doubles(compliance, m), int64s(linking, m)
        self.vectors = np.zeros((6, n))
        self.x = doubles(self.vectors, 6 * n)
        self.diagonal, self.jacobi, self.residual = self.x + n, self.x + 2 * n, self.x + 3 * n
        self.direction, self.image = self.x + 4 * n, self.x + 5 * n
        self.vectors[1], self.vectors[3] = column_stiffness, column_gap
        self.match(doubles(row_slope, m), doubles(column_slope, n))
        self.eliminate(doubles(row_stiffness, m), doubles(row_gap, m))
        self.goal = accuracy * accuracy * self.energy

    cdef void match(self, const double* row_slope, const double* column_slope) noexcept nogil:
        """Rescale the sample so that its row and column sums are near the true ones."""
        cdef Py_ssize_t i, j, k
        cdef double total
        cdef double* sums = self.image
        for k in range(self.indptr[self.m]):
            sums[self.columns[k]] += self.weights[k]
        for j in range(self.n):
            if sums[j] > 0:
                sums[j] = column_slope[j] / sums[j]
            else:
                self.diagonal[j] += column_slope[j]
        for i in range(self.m):
            total = 0
            for k in range(self.indptr[i], self.indptr[i + 1]):
                self.weights[k] *= sums[self.columns[k]]
                total += self.weights[k]
            if total > 0:
                total = row_slope[i] / total
                for k in range(self.indptr[i], self.indptr[i + 1]):
                    self.weights[k] *= total

    cdef void eliminate(self, const double* stiffness, const double* gap) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double total, w
        for i in range(self.m):
            total = 0
            for k in range(self.indptr[i], self.indptr[i + 1]):
                total += self.weights[k]
            if total + stiffness[i] < 1e-280:
                continue
            self.compliance[i] = 1 / (total + stiffness[i])
            for k in range(self.indptr[i], self.indptr[i + 1]):
                j, w = self.columns[k], self.weights[k]
                self.residual[j] -= w * self.compliance[i] * gap[i]
                w *= (total - w + stiffness[i]) * self.compliance[i]
                if self.indptr[i + 1] - self.indptr[i] > 1:
                    self.jacobi[j] += w
                else:
                    self.diagonal[j] += w
            if self.indptr[i + 1] - self.indptr[i] > 1:
                self.linking[self.links] = i
                self.links += 1
        for j in range(self.n):
            total = self.jacobi[j] + self.diagonal[j]
            self.jacobi[j] = 1 / total if total > 1e-280 else 0
            self.direction[j] = self.jacobi[j] * self.residual[j]
            self.energy += self.direction[j] * self.residual[j]

    cdef void multiply(self) noexcept nogil:
        cdef Py_ssize_t link, i, j, k
        cdef double mean
        cdef const int32_t* columns = self.columns
        cdef const double* weights = self.weights
        cdef const double* direction = self.direction
        cdef double* image = self.image
        for j in range(self.n):
            image[j] = self.diagonal[j] * direction[j]
        for link in range(self.links):
            i, mean = self.linking[link], 0
            for k in range(self.indptr[i], self.indptr[i + 1]):
                mean += weights[k] * direction[columns[k]]
            mean *= self.compliance[i]
            for k in range(self.indptr[i], self.indptr[i + 1]):
                image[columns[k]] += weights[k] * (direction[columns[k]] - mean)

    cdef bint iterate(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double length, curvature = 0, energy = 0
        if not self.energy > self.goal:
            return True
        self.multiply()
        for j in range(self.n):
            curvature += self.direction[j] * self.image[j]
        if not curvature > 1e-14 * self.energy:
            return True  # only rounding is left to follow
        length = self.energy / curvature
        for j in range(self.n):
            self.x[j] += length * self.direction[j]
            self.residual[j] -= length * self.image[j]
            energy += self.jacobi[j] * self.residual[j] * self.residual[j]
        length, self.energy = energy / self.energy, energy
        for j in range(self.n):
            self.direction[j] = self.jacobi[j] * self.residual[j] + length * self.direction[j]
        return False

    def improve(self, Py_ssize_t steps):
        """Take up to `steps` conjugate-gradient steps; return whether the goal is met."""
        cdef bint done = False
        with nogil:
            while steps > 0 and not done:
                done = self.iterate()
                steps -= 1
        return done

    def moves(self, row_gap):
        """The moves of the rows' and the columns' prices, in units of epsilon."""
        cdef Py_ssize_t i, k
        cdef double pull
        result = row_gap.copy()
        cdef double* move = doubles(result, self.m)
        for i in range(self.m):
            pull = move[i]
            for k in range(self.indptr[i], self.indptr[i + 1]):
                pull -= self.weights[k] * self.x[self.columns[k]]
            move[i] = pull * self.compliance[i]
        return result, self.vectors[0]
