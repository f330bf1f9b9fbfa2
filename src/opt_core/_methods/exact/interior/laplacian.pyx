"""Solves a graph's Laplacian system in about linear time, whatever its weights.

It is conjugate gradients, preconditioned by Kyng and Sachdeva's approximate Cholesky factor. To
eliminate a node would join all its neighbours; a random tree among them stands in for that clique,
with the same mean. So the graph never gains an edge. The random numbers are the same in each run.

Threads share the work by parts of the graph that no edge joins. The nodes between those form a last
part, the border, to which each other part adds through vectors of its own.
"""

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free, qsort, realloc
from libc.string cimport memcpy, memset

from ...._base.buffers cimport doubles, int32s, int64s
from ...._base.cpu cimport kernels

import numpy as np


cdef enum:
    END = -1
    SHORT = 32  # neighbours, up to which they are sorted by counting
    BATCH = 1 << 20  # entries of a part's factor between two polls: about a tenth of a second
    EDGES_PER_THREAD = 1 << 13


cdef struct Link:
    # An edge, in the list of whichever end is eliminated first.
    double weight
    int32_t node, next


cdef struct Entry:
    # Of the factor: a node's share of a neighbour that is eliminated later.
    int32_t node, neighbour
    float share


cdef struct Part:
    # Its nodes are `start` to `stop`. It numbers the border's, and the ground, from `beyond` on.
    Py_ssize_t start, stop, beyond, first_edge, last_edge
    Py_ssize_t done  # the next node to eliminate
    Entry* entries
    Py_ssize_t count, room
    Link* star  # space for a node's neighbours: as found, in order, and the weight of the heavier
    Py_ssize_t star_room
    uint64_t random
    bint failed
    char apart[64]


cdef int lighter(const void* a, const void* b) noexcept nogil:
    cdef const Link* first = <const Link*>a
    cdef const Link* second = <const Link*>b
    if first.weight == second.weight:
        return first.node - second.node
    return -1 if first.weight < second.weight else 1


cdef inline void sort_by_weight(const Link* links, Py_ssize_t count, Link* out) noexcept nogil:
    cdef int32_t keys[SHORT]
    cdef int32_t k, other, place
    cdef float weight
    if count > SHORT:
        memcpy(out, links, count * sizeof(Link))
        qsort(out, count, sizeof(Link), lighter)
        return
    for k in range(SHORT):
        keys[k] = 0x7FFFFFFF
    for k in range(count):  # positive floats sort as their bits do; the lowest break ties
        weight = <float>(links[k].weight / links[0].weight)
        memcpy(keys + k, &weight, sizeof(float))
        keys[k] = (keys[k] & 0x7FFFFFE0) | k
    for k in range(count):
        place = 0
        for other in range(SHORT // 2):
            place += keys[other] < keys[k]
        for other in range(SHORT // 2, SHORT if count > SHORT // 2 else 0):
            place += keys[other] < keys[k]
        out[place] = links[k]


cdef inline bint reserve(
    void** block, Py_ssize_t* room, Py_ssize_t count, size_t size
) noexcept nogil:
    cdef void* larger = realloc(block[0], 2 * count * size) if count > room[0] else block[0]
    if larger != NULL and count > room[0]:
        block[0], room[0] = larger, 2 * count
    return count <= room[0]


@cython.final
cdef class Laplacian:
    """The graph, which may be factored with one set of weights after another."""

    cdef Py_ssize_t n, edges, parts, size, border
    cdef Part* part
    cdef int threads
    cdef const int32_t* tails  # as the edge's part numbers them
    cdef const int32_t* heads
    cdef const double* weights
    cdef const double* leak
    cdef double* inverse  # of each pivot
    cdef Link* links
    cdef int32_t* first  # of each node's links
    cdef int32_t* seen  # where a node may be in a star
    cdef double* grounded
    cdef object graph, numbers, poll

    def __cinit__(self, tails, heads, starts, edge_starts, int threads, poll):
        """Each part's nodes and edges lie between two of the `starts`, and are eliminated in that
        order. The node after the border's last is the ground."""
        cdef const int64_t* nodes = int64s(starts, len(starts))
        cdef const int64_t* edges = int64s(edge_starts, len(starts))
        cdef Py_ssize_t p, k, last = len(starts) - 2
        self.parts, self.n, self.edges, self.poll = last, nodes[last + 1], edges[last + 1], poll
        self.threads = max(1, min(threads, last, self.edges // EDGES_PER_THREAD))
        self.border, self.size = nodes[last], self.n + 1 + last * (self.n + 1 - nodes[last])
        self.part = <Part*>calloc(last + 1, sizeof(Part))
        if self.part == NULL:
            raise MemoryError("no memory is left for a Newton step")
        ends = np.stack([tails, heads])
        cdef int32_t* end = int32s(ends, 2 * self.edges)
        for p in range(last + 1):
            self.part[p].start, self.part[p].stop = nodes[p], nodes[p + 1]
            self.part[p].first_edge, self.part[p].last_edge = edges[p], edges[p + 1]
            self.part[p].beyond = self.border + (p + 1) % (last + 1) * (self.n + 1 - self.border)
            for k in range(edges[p], edges[p + 1]):
                end[k] += (end[k] >= self.border) * (self.part[p].beyond - self.border)
                end[self.edges + k] += (
                    (end[self.edges + k] >= self.border) * (self.part[p].beyond - self.border)
                )
        self.tails, self.heads = end, end + self.edges
        links, marks = np.empty((self.edges, 2)), np.zeros((2, self.size), np.int32)
        vectors = np.empty((2, self.size))
        self.links, self.first = <Link*>doubles(links, links.size), int32s(marks, marks.size)
        self.seen, self.inverse = self.first + self.size, doubles(vectors, vectors.size)
        self.grounded, self.graph = self.inverse + self.size, (ends, links, marks, vectors)

    def __dealloc__(self):
        cdef Py_ssize_t p
        for p in range(self.parts + 1 if self.part != NULL else 0):
            free(self.part[p].entries)
            free(self.part[p].star)
        free(self.part)

    def factor(self, weights, leak):
        """`leak` is one more weight from each node to the ground."""
        self.weights, self.leak = doubles(weights, self.edges), doubles(leak, self.n)
        self.numbers = weights, leak
        memset(self.first, 0xFF, self.size * sizeof(int32_t))
        memset(self.grounded, 0, self.size * sizeof(double))
        memcpy(self.grounded, self.leak, self.n * sizeof(double))
        cdef Py_ssize_t p, last = self.parts
        cdef int threads = self.threads
        for p in prange(last + 1, nogil=True, num_threads=threads, schedule="dynamic"):
            self.link_edges(self.part + p)
        while self.is_unfinished(0, last):
            for p in prange(last, nogil=True, num_threads=threads, schedule="dynamic"):
                self.eliminate(self.part + p)
        with nogil:
            self.collect(self.grounded)
            for p in range(last):
                self.hand_over(self.part + p)
        while self.is_unfinished(last, last + 1):
            with nogil:
                self.eliminate(self.part + last)

    cdef bint is_unfinished(self, Py_ssize_t start, Py_ssize_t stop) except -1:
        cdef Py_ssize_t p
        cdef bint unfinished = False
        self.poll()
        for p in range(start, stop):
            if self.part[p].failed:
                raise MemoryError("no memory is left for a Newton step")
            unfinished |= self.part[p].done < self.part[p].stop
        return unfinished

    cdef inline void link(self, int32_t place, int32_t a, int32_t b, double weight) noexcept nogil:
        self.links[place] = Link(weight, max(a, b), self.first[min(a, b)])
        self.first[min(a, b)] = place

    cdef void link_edges(self, Part* part) noexcept nogil:
        cdef Py_ssize_t k, ground = part.beyond + self.n - self.border
        part.done, part.count = part.start, 0
        for k in range(part.first_edge, part.last_edge):
            if max(self.tails[k], self.heads[k]) == ground:
                self.grounded[min(self.tails[k], self.heads[k])] += self.weights[k]
            else:
                self.link(<int32_t>k, self.tails[k], self.heads[k], self.weights[k])

    cdef void hand_over(self, const Part* part) noexcept nogil:
        """Give the border the edges that a part has left between its nodes."""
        cdef int32_t v, place, shift = <int32_t>(part.beyond - self.border)
        cdef Link link
        for v in range(self.border, self.n):
            place = self.first[v + shift]
            while place != END:
                link = self.links[place]
                self.link(place, v, link.node - shift, link.weight)
                place = link.next

    cdef inline Py_ssize_t gather(self, Part* part, Py_ssize_t v) noexcept nogil:
        """Put v's neighbours in the star, each once, with a link that is free for reuse."""
        cdef Py_ssize_t count = 0
        cdef int32_t at, place = self.first[v]
        cdef bint known
        cdef Link link
        while place != END:
            if not reserve(<void**>&part.star, &part.star_room, count + 1, 3 * sizeof(Link)):
                return -1
            link = self.links[place]
            part.star[count] = Link(0, link.node, place)
            at = min(self.seen[link.node], <int32_t>count)
            known = (part.star[at].node == link.node) & (at < count)
            at = at if known else <int32_t>count
            part.star[at].weight += link.weight
            self.seen[link.node], count, place = at, count + 1 - known, link.next
        return count

    cdef void eliminate(self, Part* part) noexcept nogil:
        cdef Py_ssize_t k, count, low, span, half, v, end = part.count + BATCH
        cdef Link* star
        cdef double* heavier
        cdef double total, inverse, share, wanted
        while part.done < part.stop and part.count < end:
            v, count, total = part.done, self.gather(part, part.done), 0
            if count < 0 or not reserve(
                <void**>&part.entries, &part.room, part.count + count, sizeof(Entry)
            ):
                part.failed = True
                return
            star, heavier = part.star + count, <double*>(part.star + 2 * count)
            sort_by_weight(part.star, count, star)
            for k in range(count - 1, -1, -1):
                heavier[k], total = total, total + star[k].weight
            total += self.grounded[v]
            inverse = self.inverse[v] = 1 / total if total > 1e-300 else 0
            for k in range(count):
                share = star[k].weight * inverse
                part.entries[part.count + k] = Entry(<int32_t>v, star[k].node, <float>share)
                self.grounded[star[k].node] += share * self.grounded[v]
            for k in range(count - 1):
                part.random = part.random * 6364136223846793005ULL + 1442695040888963407ULL
                wanted = heavier[k] * (<double><int64_t>(part.random >> 11) / 9007199254740992.0)
                low, span = 0, count - 1
                while span > 1:
                    half = span // 2
                    low, span = low + half * (heavier[low + half] > wanted), span - half
                low = max(low, k) + 1
                share = star[k].weight * inverse
                self.link(star[k].next, star[k].node, star[low].node, share * heavier[k])
            part.done, part.count = v + 1, part.count + count

    cdef void collect(self, double* x) noexcept nogil:
        """Add each part's own numbers for the border to the border's."""
        cdef Py_ssize_t p
        for p in range(self.parts):
            kernels().add_times(self.n - self.border, 1, x + self.part[p].beyond, x + self.border)

    cdef void hand_out(self, double* x) noexcept nogil:
        cdef Py_ssize_t p, count = self.n - self.border
        for p in range(self.parts):
            memcpy(x + self.part[p].beyond, x + self.border, count * sizeof(double))

    cdef void forwards(self, const Part* part, double* x) noexcept nogil:
        cdef const Entry* entries = part.entries
        cdef Py_ssize_t k
        for k in range(part.count):
            x[entries[k].neighbour] += entries[k].share * x[entries[k].node]

    cdef void backwards(self, const Part* part, double* x) noexcept nogil:
        cdef const Entry* entries = part.entries
        cdef Py_ssize_t k
        for k in range(part.start, part.stop):
            x[k] *= self.inverse[k]
        for k in range(part.count - 1, -1, -1):
            x[entries[k].node] += entries[k].share * x[entries[k].neighbour]

    cdef void precondition(self, const double* given, double* x) noexcept nogil:
        cdef Py_ssize_t p
        cdef int threads = self.threads
        memcpy(x, given, self.n * sizeof(double))
        memset(x + self.n, 0, (self.size - self.n) * sizeof(double))
        for p in prange(self.parts, num_threads=threads, schedule="static"):
            self.forwards(self.part + p, x)
        self.collect(x)
        self.forwards(self.part + self.parts, x)
        self.backwards(self.part + self.parts, x)
        self.hand_out(x)
        for p in prange(self.parts, num_threads=threads, schedule="static"):
            self.backwards(self.part + p, x)

    cdef void multiply_part(self, const Part* part, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t k
        cdef double flow
        for k in range(part.start, part.stop):
            out[k] = self.leak[k] * x[k]
        for k in range(part.first_edge, part.last_edge):
            flow = self.weights[k] * (x[self.tails[k]] - x[self.heads[k]])
            out[self.tails[k]] += flow
            out[self.heads[k]] -= flow

    cdef void multiply(self, double* x, double* out) noexcept nogil:
        cdef Py_ssize_t p
        cdef int threads = self.threads
        self.hand_out(x)
        memset(out + self.n, 0, (self.size - self.n) * sizeof(double))
        self.multiply_part(self.part + self.parts, x, out)
        for p in prange(self.parts, num_threads=threads, schedule="static"):
            self.multiply_part(self.part + p, x, out)
        self.collect(out)

    def solve(self, inflow, double accuracy, double most, Py_ssize_t steps):
        """The potentials, with the ground's 0 at the end, at which each node passes on its
        `inflow`. If the `steps` suffice, their error in the energy's norm is below a share
        `accuracy` of them, and below `most`."""
        cdef Py_ssize_t v, step, n = self.n
        result, vectors = np.zeros(n + 1), np.zeros((3, self.size))
        cdef double* x = doubles(result, n + 1)
        cdef double* residual = doubles(vectors, 3 * self.size)
        cdef double* direction = residual + self.size
        cdef double* image = direction + self.size
        cdef double energy = 0, before, goal = 0, curvature
        vectors[0, :n] = inflow[:n]
        for step in range(steps):
            self.poll()
            with nogil:
                self.precondition(residual, image)
                before, energy = energy, kernels().dot(n, image, residual)
                goal = goal if step else min(most * most, accuracy * accuracy * energy)
                if not energy > goal:
                    break
                before = energy / before if step else 0
                for v in range(n):
                    direction[v] = image[v] + before * direction[v]
                self.multiply(direction, image)
                curvature = kernels().dot(n, direction, image)
                if not curvature > 0:
                    break
                kernels().add_times(n, energy / curvature, direction, x)
                kernels().add_times(n, -energy / curvature, image, residual)
        return result
