"""What relaxing a limit saves for each unit, and how much cheaper an unused lane must get.

A price answers both only if the optimum is not degenerate. If it is, a second limit binds at once,
and the price overstates the saving. The true rate is that of the cheapest cycle through the arc in
the residual graph: its reduced cost, and those of a shortest way back.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._base.bounds import binding
from .._base.dust import dust_of, tidy

if TYPE_CHECKING:
    from .result import Result

MOST_LANES = 10**6  # of a problem, for all to be listed
EFFORT, FEWEST_SEARCHES = 2 * 10**7, 4  # arcs that the searches for one kind of limit may read


class Arcs(NamedTuple):
    """The amounts of one kind, such as flows. Node -1 is the outside."""

    places: Ints  # in the user's array of that kind, as if it were flat
    tails: Ints
    heads: Ints
    amount: Floats
    low: Floats
    high: Floats
    margin: Floats  # the reduced cost

    @classmethod
    def of(cls, *fields: Any) -> Arcs:
        return cls(*(own.ravel() for own in np.broadcast_arrays(*fields)))

    def where(self, chosen: Any) -> Arcs:
        return Arcs(*(own[chosen] for own in self))


class Rates(NamedTuple):
    """Some arcs of one kind, the most telling first. A rate that is not exact is a bound."""

    arcs: Arcs
    rate: Floats
    exact: Mask


class Margins:
    def __init__(
        self, kinds: Mapping[str, Arcs], prices: Floats, costs: Iterable[Any], whole: bool
    ) -> None:
        """`prices` are the nodes', and `costs` the user's. `whole` says that no arc is left out."""
        self.kinds, self.whole, self.nodes = kinds, whole, len(prices) + 1
        self.sizes = np.append(np.abs(np.nan_to_num(prices, posinf=0, neginf=0)), 0)
        self.least_dust = dust_of(25 * self.sizes.max(), *costs)
        total = sum(float(np.abs(arcs.amount).sum()) for arcs in kinds.values())
        self.dust = dust_of(total, *(own for a in kinds.values() for own in (a.low, a.high)))

    def price_dust(self, arcs: Arcs) -> Floats:
        """For each arc, so that a vast penalty elsewhere hides no saving."""
        sizes: Floats = self.sizes[arcs.tails] + self.sizes[arcs.heads]
        return self.least_dust + 1e-14 * sizes

    def room(self, arcs: Arcs) -> tuple[Mask, Mask]:
        """Whether each amount can rise, and whether it can fall."""
        near = self.dust + 1e-12 * np.abs(arcs.amount)
        return arcs.amount + near < arcs.high, arcs.amount - near > arcs.low

    def savings(self, kind: str, *, raising: bool = True) -> Rates:
        """The maximums that it pays to raise, or the minimums to lower, above 0 as they are."""
        arcs, (rises, falls) = self.kinds[kind], self.room(self.kinds[kind])
        binds = ~rises & (arcs.high > 0) if raising else ~falls & (arcs.low > 0)
        price = -arcs.margin if raising else arcs.margin
        chosen = np.flatnonzero(binds & (price > self.price_dust(arcs)))
        chosen = chosen[np.argsort(-price[chosen], kind="stable")]
        arcs = arcs.where(chosen)
        ends = (arcs.heads, arcs.tails) if raising else (arcs.tails, arcs.heads)
        detour, exact = self._distances(*ends)
        rate = tidy(price[chosen] - detour, self.price_dust(arcs))
        order = np.argsort(-rate, kind="stable")[: np.count_nonzero(rate > 0)]
        return Rates(arcs.where(order), rate[order], exact[order])

    def cuts(self, arcs: Arcs) -> Rates:
        """By how much the cost of each unused lane must fall before it pays to use it. Those
        that no cost would bring into use are left out."""
        arcs = arcs.where(np.argsort(arcs.margin, kind="stable"))
        detour, exact = self._distances(arcs.heads, arcs.tails)
        rate = tidy(np.maximum(arcs.margin, 0) + detour, self.price_dust(arcs))
        order = np.argsort(rate, kind="stable")[: np.count_nonzero(rate < math.inf)]
        return Rates(arcs.where(order), rate[order], exact[order])

    @cached_property
    def _groups(self) -> Ints:
        """For each node, a number that it shares with all that goods can move to and from at no
        reduced cost. If the optimum is not degenerate, that is all."""
        from scipy.sparse.csgraph import connected_components

        free = [arcs.where(np.logical_and(*self.room(arcs))) for arcs in self.kinds.values()]
        tails = np.concatenate([arcs.tails for arcs in free]) % self.nodes
        heads = np.concatenate([arcs.heads for arcs in free]) % self.nodes
        graph = _graph(tails, heads, np.ones(len(tails)), self.nodes)
        return np.asarray(connected_components(graph, directed=False)[1], np.int64)

    @cached_property
    def _residual(self) -> Any:
        """The residual graph between the groups."""
        parts = []
        for arcs in self.kinds.values():
            tails, heads = self._groups[arcs.tails], self._groups[arcs.heads]
            rises, falls = (room & (tails != heads) for room in self.room(arcs))
            parts.append((tails[rises], heads[rises], arcs.margin[rises]))
            parts.append((heads[falls], tails[falls], -arcs.margin[falls]))
        tails, heads, lengths = map(np.concatenate, zip(*parts, strict=True))
        return _graph(tails, heads, np.maximum(lengths, 0), int(self._groups.max()) + 1)

    def _distances(self, starts: Ints, ends: Ints) -> tuple[Floats, Mask]:
        """The shortest ways between pairs of nodes, and which were found. The first pairs come
        first, and those that would take too long get 0."""
        distances = np.zeros(len(starts))
        if not len(starts):
            return distances, np.ones(0, bool)
        starts, ends = self._groups[starts], self._groups[ends]
        found: Mask = starts == ends
        if found.all() or not self.whole:
            return distances, found
        from scipy.sparse.csgraph import dijkstra

        graph, left = self._residual, np.flatnonzero(~found)
        if len(np.unique(ends[left])) < len(np.unique(starts[left])):
            graph, starts, ends = graph.T.tocsr(), ends, starts
        most = max(FEWEST_SEARCHES, EFFORT // (graph.nnz + 8 * graph.shape[0]))
        origins, firsts = np.unique(starts[left], return_index=True)
        origins = np.sort(origins[np.argsort(firsts)[:most]])
        left = left[np.isin(starts[left], origins)]
        rows = origins.searchsorted(starts[left])
        distances[left], found[left] = dijkstra(graph, indices=origins)[rows, ends[left]], True
        return distances, found


def _graph(tails: Ints, heads: Ints, lengths: Floats, count: int) -> Any:
    """With the shortest of parallel arcs, which SciPy would add up. A stored 0 is an arc."""
    from scipy.sparse import csr_matrix

    keys, places = np.unique(tails * count + heads, return_inverse=True)
    least = np.full(len(keys), math.inf)
    np.minimum.at(least, places, lengths)
    starts = keys.searchsorted(np.arange(count + 1) * count).astype(np.int32)
    return csr_matrix((least, (keys % count).astype(np.int32), starts), (count, count))


def lane_arcs(result: Result, places: Ints, amounts: Floats) -> Arcs:
    """Some lanes of a problem, each at the place source * n + target. They must exist."""
    problem, (m, n) = result.problem, result.problem.shape
    i, j = np.divmod(places, n)
    cost, low, high = problem._form.totals.lanes.numbers_at(i, j)
    margin = cost + (problem.production_cost - result.source_prices)[i] - result.target_prices[j]
    return Arcs(places, i, m + j, amounts, low, high, margin)


def margins_of(result: Result, some: Arcs | None = None) -> Margins:
    """With all lanes, if the plan is exact and they are few enough; or else with `some`."""
    problem, (m, n) = result.problem, result.problem.shape
    lanes, made = problem._form.totals.lanes, result.production
    bounds = problem.production_min, problem.production_max
    if whole := result.epsilon is None and lanes.size <= MOST_LANES:
        i, j = lanes.ends()
        places, amounts, plan = i * n + j, np.zeros(len(i)), result.sparse_plan().tocoo()
        amounts[places.searchsorted(plan.row.astype(np.int64) * n + plan.col)] = plan.data
        some = lane_arcs(result, places, amounts)
        some = some.where(some.margin < math.inf)
    elif some is None:
        some = lane_arcs(result, np.zeros(0, np.int64), np.zeros(0))
    if result.epsilon is not None:  # it only approaches its bounds
        bound = binding(made, *bounds, result.epsilon)
        made = np.select([bound == "max", bound != "neither"], bounds[::-1], made)

    sources, targets, prices = np.arange(m), m + np.arange(n), result.target_prices
    most = problem.demand if problem.demand_max is None else problem.demand_max
    served = result.delivered + result.shortage
    penalty = np.full(n, math.inf) if problem.shortage_cost is None else problem.shortage_cost
    short = Arcs.of(targets, -1, targets, result.shortage, 0.0, problem.demand, penalty - prices)
    kinds = {
        "flow": some,
        "production": Arcs.of(sources, -1, sources, made, *bounds, result.source_prices),
        "served": Arcs.of(targets, targets, -1, served, problem.demand, most, prices),
        "shortage": short.where(penalty < math.inf),
    }
    worth = np.append(problem.production_cost - result.source_prices, prices)
    costs = problem.production_cost, penalty, problem._form.totals.cheapest
    return Margins(kinds, worth, (*costs, problem._form.totals.dearest), whole)
