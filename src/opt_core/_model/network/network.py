"""The network, as its user states it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from ..._base.arrays import Floats, Ints
from ..._base.errors import InputError
from ..._base.labels import same_order, same_set
from ..._base.origin import NO_ORIGIN, Origin
from ..._base.tensors import any_loaded, from_tensor
from ..._base.wording import counted
from ..._simplex.graphs.cycles import gainful_cycle
from ..problem import check_format
from .arguments import ARGUMENTS, BY_LANE, BY_SITE, OPTIONAL, PRODUCTION, SIGNED, Reader
from .data import Data
from .explain import no_minimum
from .layout import Layout

if TYPE_CHECKING:
    import os

    from ...tables._files import TableLike

BySite: TypeAlias = ArrayLike | Mapping[Any, Any]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Network:
    """What to produce, ship and store at n sites, on k lanes and over T periods, at least cost.

    Any site may produce, take, pass on and store goods. For each site and period::

        arrivals + production + stock before = departures + delivered + stock after
        demand <= delivered + shortage <= demand_max
        arrivals <= throughput_max,  0 <= stock <= storage_max

    A network is checked when built and cannot be changed; see `replace`. Each argument is also an
    attribute: ``source`` and ``target`` as indices, and the numbers as arrays with a leading axis
    of periods, if there are periods.

    A number for the sites is a scalar, an array of shape (n,) or (T, n), or goes by name: a mapping
    or a Series over sites, or a DataFrame with a row for each period. A site's value in a mapping
    may be a sequence or a mapping over periods. Sites and periods that are left out have the
    default. A number for the lanes is a scalar, or an array of shape (k,) or (T, k); it goes by
    position, unless its labels are pairs of a source and a target. A column of shape (T, 1) holds
    for all sites or lanes.

    Parameters
    ----------
    source, target : sequences of length k
        Each lane's two sites, as names or indices. A pair may repeat. Whole numbers are indices,
        unless one of them is among ``sites``; so pass ``sites`` for codes such as 75001.
    cost : number for the lanes
        Of shipping one unit. ``inf`` closes the lane.
    sites, periods : sequences of distinct names, optional
        By default the sites are those of the lanes, and arrays of shape (T, n) give the periods.
    modes : sequence of length k, optional
        A name for each lane, such as "rail", to tell those of one pair apart.
    lane_min, lane_max : numbers for the lanes
    lead_time : whole number for the lanes
        Goods that leave in period t arrive in t + lead_time. Nothing leaves that would arrive
        after the last period, whatever ``lane_min`` says.
    production_min, production_max, production_cost : numbers for the sites
    tiers : mapping, optional
        Further production, such as ``{"overtime": {"production_max": 30, "production_cost": 3}}``.
        Each tier has its own three numbers for the sites, and the cheaper is used first.
    demand, demand_max, shortage_cost : numbers for the sites
        As for `Problem`.
    throughput_max, handling_cost : numbers for the sites
        The limit on what arrives by lanes, and the cost of each unit of it.
    storage_max, holding_cost : numbers for the sites
        Of the stock at the end of each period, the last too.
    initial_stock : scalar, array of shape (n,) or mapping
    fixed_cost : number for the sites
        Where it is above 0, the site may be closed for that period, and pays it if open. Closed,
        it neither produces nor receives, and its ``production_min`` does not hold.

    Raises
    ------
    InputError
        If an argument is invalid, or a cycle of negative cost has no limit.

    Examples
    --------
    >>> import opt_core as oc
    >>> network = oc.Network(
    ...     ["Lyon", "Lyon", "Dijon"], ["Metz", "Dijon", "Metz"], [6, 1, 1],
    ...     production_max={"Lyon": 60}, throughput_max={"Dijon": 25}, demand={"Metz": 50},
    ... )
    >>> oc.solve(network).flow
    array([25., 25., 25.])
    """

    __module__ = "opt_core"

    source: Ints
    target: Ints
    cost: Floats
    sites: tuple[Hashable, ...] | None
    periods: tuple[Hashable, ...] | None
    modes: tuple[Hashable, ...] | None
    lane_min: Floats
    lane_max: Floats
    lead_time: Floats
    production_min: Floats
    production_max: Floats
    production_cost: Floats
    tiers: Mapping[Hashable, Mapping[str, Floats]] | None
    demand: Floats
    demand_max: Floats | None
    shortage_cost: Floats | None
    throughput_max: Floats
    handling_cost: Floats
    storage_max: Floats
    holding_cost: Floats
    initial_stock: Floats
    fixed_cost: Floats

    if TYPE_CHECKING:
        _arguments: dict[str, Any]
        _single: frozenset[str]
        _data: Data
        _origin: Origin

    def __init__(
        self,
        source: Iterable[Hashable],
        target: Iterable[Hashable],
        cost: ArrayLike,
        *,
        sites: Iterable[Hashable] | None = None,
        periods: Iterable[Hashable] | None = None,
        modes: Iterable[Hashable] | None = None,
        lane_min: ArrayLike = 0,
        lane_max: ArrayLike = math.inf,
        lead_time: ArrayLike = 0,
        production_min: BySite = 0,
        production_max: BySite = 0,
        production_cost: BySite = 0,
        tiers: Mapping[Any, Mapping[str, BySite]] | None = None,
        demand: BySite = 0,
        demand_max: BySite | None = None,
        shortage_cost: BySite | None = None,
        throughput_max: BySite = math.inf,
        handling_cost: BySite = 0,
        storage_max: BySite = 0,
        holding_cost: BySite = 0,
        initial_stock: BySite = 0,
        fixed_cost: BySite = 0,
    ) -> None:
        given = dict(locals())
        del given["self"]
        self._build(given, {}, frozenset(), NO_ORIGIN)

    def _build(
        self,
        new: dict[str, Any],
        old: dict[str, Any],
        single: frozenset[str],
        origin: Origin,
    ) -> None:
        """`single` names the `old` arguments that once were float32."""
        if any_loaded():
            new = {name: from_tensor(name, value) for name, value in new.items()}
        reader = Reader(new, old)
        single |= reader.float32
        data, plain = reader.data(bool(single)), reader.plain
        if any(getattr(data, name).min(initial=0) < 0 for name in SIGNED):
            layout = Layout.of(data)
            if cycle := gainful_cycle(layout.graph):
                raise no_minimum(layout, cycle)

        fields, rows = vars(self), slice(None) if data.timed else 0
        fields.update(plain, _arguments=plain, _single=single, _data=data, _origin=origin)
        for name in (*BY_LANE, *BY_SITE):
            values = getattr(data, name)
            if not (name in OPTIONAL and plain[name] is None):
                values = values[0] if name in PRODUCTION else values
                fields[name] = values if name == "initial_stock" else values[rows]
        fields["tiers"] = {
            tier: {name: getattr(data, name)[k, rows] for name in PRODUCTION}
            for k, tier in enumerate(data.tiers, 1)
        } or None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of periods, of sites and of lanes."""
        count, n = self._data.demand.shape
        return count, n, len(self.source)

    def replace(self, **changes: Any) -> Network:
        """A network like this one, with some arguments changed.

        A number that goes by name changes only the sites and periods that it names, as in
        ``replace(demand={"Metz": 60})``. Likewise ``tiers`` changes only the tiers and the numbers
        that it names, and None drops them all. New ``sites`` or ``periods`` rename by position.
        """
        for name in changes:
            if name not in ARGUMENTS:
                raise InputError(f"Network has no argument {name!r}; it has {', '.join(ARGUMENTS)}")
        network, origin = (
            object.__new__(type(self)),
            NO_ORIGIN if "sites" in changes else self._origin,
        )
        kept = {name for name in self._single if isinstance(changes.get(name, {}), Mapping)}
        network._build(changes, self._arguments, frozenset(kept), origin)
        for name in ("sites", "periods"):
            old, new = getattr(self, name), getattr(network, name)
            if name in changes and old and new and same_set(old, new) and not same_order(old, new):
                raise InputError(
                    f"the {name} are now in another order, but replace renames by position, and "
                    "the numbers would keep the old order. Build a new Network."
                )
        return network

    def __getstate__(self) -> dict[str, Any]:
        state = {"arguments": self._arguments, "float32": sorted(self._single)}
        return {"format": 1, **state, "origin": self._origin.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Network")
        origin = Origin(**state["origin"])
        self._build({}, state["arguments"], frozenset(state["float32"]), origin)

    def __repr__(self) -> str:
        count, n, k = self.shape
        periods = f", {counted(count, 'period')}" * self._data.timed
        return f"Network({counted(n, 'site')}, {counted(k, 'lane')}{periods})"

    @classmethod
    def from_dimacs(cls, path: str | os.PathLike[str]) -> Network:
        """Read a DIMACS min-cost flow file. Its nodes become the sites 1 to n."""
        from .dimacs import read

        return cls(**read(path))

    def to_dimacs(self, path: str | os.PathLike[str]) -> None:
        """Write a DIMACS min-cost flow file with the same least cost.

        Comments say what each node stands for. The format has no fixed costs.
        """
        from .dimacs import write

        write(self._data, path)

    @classmethod
    def from_tables(
        cls,
        sources: TableLike,
        targets: TableLike | None = None,
        lanes: TableLike | None = None,
        depots: TableLike | None = None,
        *,
        columns: Mapping[Any, str | None] | None = None,
        cost_per_km: float | None = None,
        shortage_cost: float | None = None,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
        skip_unknown: bool = False,
    ) -> Network:
        """Build a network from frames or files; needs the ``tables`` extra.

        The arguments are those of `Problem.from_tables`, and a table of ``depots``. The numbers of
        `Network` are columns of the same names. Any table may have a ``period``, and holds for all
        periods without one. ``mode`` tells lanes of one pair apart, and ``tier`` the rows of one
        source. A name that only the lanes have, and that both receives and ships, is a depot.
        """
        from ...tables._options import Options
        from ...tables._read import read_network

        options = Options(
            columns={} if columns is None else columns,
            cost_per_km=cost_per_km,
            shortage_cost=shortage_cost,
            encoding=encoding,
            decimal=decimal,
            skip_unknown=skip_unknown,
        )
        return read_network(sources, targets, lanes, depots, options)
