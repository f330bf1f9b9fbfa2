"""Lines up the labelled arguments of a problem.

First each dimension of each argument is put on a side, the sources' or the targets'. Only those of
a DataArray over lanes can be in doubt. Then each side is given one order. Where the arguments
allow two readings, the error says what would settle it.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator, Sized
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from .._base.arrays import Ints
from .._base.errors import InputError
from .._base.labels import (
    SIMPLE,
    Dimension,
    Labelled,
    dimension_of,
    flat_index,
    is_a,
    is_plain,
    keys_of,
    labelled,
    levels_of,
    order_of,
    repeats,
    same_order,
    same_set,
    take,
    with_levels,
)
from .computed import Outer, PointCost

SIDES = ("sources", "targets")
BY_SOURCE = ("production_min", "production_max", "production_cost")
BY_TARGET = ("demand", "demand_max", "shortage_cost")
BY_LANE = ("cost", "lane_min", "lane_max")
BY_SIDE = BY_SOURCE, BY_TARGET


@dataclass(frozen=True, eq=False)
class Naming:
    """What a problem keeps of the labels of one side, beside the names, for `replace` and plots."""

    dimensions: frozenset[Hashable] = frozenset()  # the names of those that lay along it
    levels: tuple[Hashable, ...] = ()  # of a MultiIndex
    aliases: Any = None  # the cost's own labels, if the names stand for them
    by_label: bool = False
    lost: bool = False  # a pickle holds none of this


Namings: TypeAlias = tuple[Naming, ...]
UNLABELLED: Namings = Naming(), Naming()
UNPICKLED: Namings = Naming(lost=True), Naming(lost=True)


@dataclass(frozen=True)
class OneSided:
    """A lane bound that depends on the source alone (side 0), or on the target alone (side 1)."""

    values: Any
    side: int


class Side:
    """The sources or the targets, and the dimensions that lie along them."""

    def __init__(self, title: str, names: Any, naming: Naming, new: bool) -> None:
        self.title, self.new = title, new
        self.naming = naming = replace(naming, aliases=None) if new else naming
        self.parts: dict[str, Dimension] = {}
        self.dimensions = set(naming.dimensions)
        self.factors: set[Hashable] = set()  # the dimensions of an `Outer`, a weaker sign
        self.aliases = naming.aliases
        self.index = None  # of a column of names, which it shares with its table's other columns
        if is_a(names, "xarray", "DataArray", "Variable") and names.ndim == 1:
            along = dimension_of(names, 0)
            self.dimensions |= {along.name} if along.named else set()
            names, self.index = names.to_index(), along.labels
        elif is_a(names, "pandas", "Series"):
            self.index = names.index
        elif isinstance(names, Iterator):
            names = list(names)
        if names is not None and not _is_names(names):
            raise InputError(f"{title} is {names!r}, but it must be a sequence of names")
        as_given = names is None or is_a(names, "pandas", "Index")
        self.names: Any = names if as_given else list(names)

    def add(self, owner: str, dimension: Dimension) -> None:
        self.parts[owner] = dimension
        if dimension.named:
            (self.factors if _is_factor(owner) else self.dimensions).add(dimension.name)

    def fits(self, dimension: Dimension) -> bool | None:
        """Whether a dimension has this side's labels; None if only its size is known to suit."""
        held: list[Any] = [self.names, self.index, self.aliases]
        held += (part.labels for part in self.parts.values())
        known = [labels for labels in held if labels is not None]
        if known and dimension.labels is not None:
            return any(same_set(dimension.labels, labels) for labels in known)
        sizes = {len(labels) for labels in known} | {d.size for d in self.parts.values()}
        return None if sizes <= {dimension.size} else False

    def orders(self, across: Side) -> dict[str, Ints | None]:
        """Settle the names, and give the order in which to take each part that has labels."""
        ranked = sorted(self.parts.items(), key=lambda part: _rank(part[0]))
        parts = {owner: d for owner, d in ranked if d.labels is not None}
        bare = {owner: d for owner, d in ranked if d.labels is None}
        if parts and self.names is None and _only_positions(list(parts.values())):
            parts = {}
        origin, levels = self.title, levels_of(self.names) or self.naming.levels
        levels = levels or next(filter(None, (levels_of(d.labels) for d in parts.values())), ())
        if parts and self.names is None:
            origin = self._origin(parts, bare)
            self.names = with_levels(parts[origin].labels, levels)
        elif parts and self.new:
            self.aliases = self._renamed(parts, across)

        orders = {}
        for owner, dimension in parts.items():
            labels = with_levels(dimension.labels, levels)
            orders[owner] = order_of(owner, labels, origin, self._wanted(owner, labels))
            if orders[owner] is not None:
                self._check_moved(owner, origin, bare)
        self._check_coordinates(bare)
        by_label = self.naming.by_label or bool(parts)
        dimensions = frozenset(self.dimensions)
        self.naming = Naming(dimensions, levels, self.aliases, by_label, self.naming.lost)
        return orders

    def _origin(self, parts: dict[str, Dimension], bare: dict[str, Dimension]) -> str:
        """The part whose labels become the names."""
        for owner, dimension in parts.items():
            if dimension.library != "mapping":
                return owner
        owner = next(iter(parts))
        for other, dimension in bare.items():
            if dimension.size > 1:
                raise InputError(
                    f"{owner} is a mapping, but {other} does not name its {self.title}, so the "
                    f"two cannot be matched. Pass {self.title}=[...] with the names in the order "
                    f"of {other}."
                )
        return owner

    def _renamed(self, parts: dict[str, Dimension], across: Side) -> Any:
        """The coordinates of the cost, if the names are new ones for them, in their order."""
        owner, cost = next(iter(parts.items()))
        if not _is_cost(owner) or cost.library in ("pandas", "mapping"):
            return None
        given = {*keys_of(self.names), *keys_of(() if self.index is None else self.index)}
        if cost.size != len(self.names) or not given.isdisjoint(keys_of(cost.labels)):
            return None
        # A name that reads like the label of another place is no new name.
        opposite = across.parts.get(owner, Dimension(0)).labels
        own = list(map(_spelling, cost.labels))
        taken = {*own, *map(_spelling, () if opposite is None else opposite)}
        pairs = zip(map(_spelling, self.names), own, strict=True)
        return None if any(new != old and new in taken for new, old in pairs) else cost.labels

    def _wanted(self, owner: str, labels: Any) -> Any:
        """The labels to look for, in order: the names, or what stands for them."""
        if self.aliases is not None and not set(keys_of(self.aliases)).isdisjoint(keys_of(labels)):
            return self.aliases
        if self.index is None or same_order(self.index, self.names):
            return self.names
        by_name, by_index = (
            flat_index(labels).isin(flat_index(k)).all() for k in (self.names, self.index)
        )
        if by_name and by_index:
            raise InputError(
                f"the labels of {owner} match both the values and the index of {self.title}, in "
                f"different orders. Pass {self.title}.to_numpy() to match the values, or "
                f"{owner} as an array to match by position."
            )
        return self.index if by_index else self.names

    def _check_moved(self, owner: str, origin: str, bare: dict[str, Dimension]) -> None:
        """A part changes its order. One without labels may have been in its old order."""
        moved = self.parts[owner]
        # Of pandas objects the first has the cost's order, and a mapping claims no order.
        rival = origin != self.title and moved.library != "mapping"
        rival = rival and {moved.library, self.parts[origin].library} != {"pandas"}
        for other, dimension in bare.items():
            if _is_cost(other) and rival:
                raise InputError(
                    f"{origin} and {owner} list the {self.title} in different orders, and "
                    f"{other} does not name them. Pass {self.title}=[...] with the names in "
                    f"the order of {other}."
                )
            if not _is_cost(other) and moved.named and dimension.name == moved.name:
                raise InputError(
                    f"{other} has no coordinates along {moved.name!r}, on which {owner} and "
                    f"{origin} differ in order. Give it some with .assign_coords()."
                )

    def _check_coordinates(self, bare: dict[str, Dimension]) -> None:
        """Coordinates that are not a dimension's own can show that its positions do not match."""
        seen: dict[Hashable, tuple[str, Any]] = {}
        for owner, dimension in bare.items():
            for name, values in dimension.coordinates.items():
                others = [seen.setdefault(name, (owner, values))]
                like_names = name in self.dimensions or all(isinstance(v, str) for v in values)
                if self.names is not None and like_names:
                    others.append((f"the {self.title}", self.names))
                for other, labels in others:
                    if same_set(values, labels) and not same_order(values, labels):
                        raise InputError(
                            f"the coordinate {name!r} of {owner} is in another order than {other}, "
                            f"but does not index {dimension.name!r}. To match by it, use "
                            f".swap_dims({{{dimension.name!r}: {name!r}}})."
                        )


def _is_names(names: Any) -> bool:
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        return False
    return getattr(names, "ndim", 1) == 1 and all(isinstance(name, Hashable) for name in names)


def _is_cost(owner: str) -> bool:
    return owner.partition(".")[0] == "cost"


def _is_factor(owner: str) -> bool:
    return owner.partition(".")[2] in Outer._parts


def _rank(owner: str) -> tuple[bool, int]:
    """The first part with labels sets a side's order. The factors of an `Outer` come last."""
    return _is_factor(owner), (*BY_LANE, *BY_SOURCE, *BY_TARGET).index(owner.partition(".")[0])


def _spelling(label: Any) -> str:
    return "".join(str(label).casefold().split())


def _only_positions(parts: list[Dimension]) -> bool:
    """Coordinates that repeat are no names. If all parts have the same, they are in line."""
    first = parts[0].labels
    if any(d.library in ("pandas", "mapping") for d in parts) or not repeats(first):
        return False
    return all(same_order(d.labels, first) for d in parts)


def align(
    arguments: dict[str, Any], new: Collection[str], namings: Namings
) -> tuple[dict[str, Any], frozenset[str], Namings]:
    """The arguments of `Problem` without their labels, in one order; those that held float32; and
    what to keep for next time. Only the `new` arguments are not in the problem's order yet."""
    if SIMPLE.issuperset(map(type, arguments.values())):
        return arguments, frozenset(), namings
    found: dict[str, Labelled] = {}
    holders = []  # other arguments that hold labels
    for name in new:
        value = arguments[name]
        if is_plain(value):
            continue
        if isinstance(value, PointCost | Outer):
            holders += [name] if name in BY_LANE and any(value._dimensions) else []
        elif name in SIDES:
            holders += [name] if is_a(value, "xarray", "DataArray", "Variable") else []
        elif (parts := labelled(name, value)) is not None:
            found[name] = parts
    if not found and not holders:
        return arguments, frozenset(), namings

    sides = [
        Side(title, arguments[title], naming, title in new)
        for title, naming in zip(SIDES, namings, strict=True)
    ]
    _place_plain(arguments, found, sides)
    placed = _place_labelled(found, sides, arguments, new)
    orders = sides[0].orders(sides[1]), sides[1].orders(sides[0])

    result = arguments | {side.title: side.names for side in sides}
    for name, parts in found.items():
        along = placed.get(name, ())
        values = parts.values.T if along == (1, 0) else parts.values
        if along:
            values = take(name, values, *(orders[k].get(name) for k in sorted(along)))
        result[name] = OneSided(values, *along) if name in BY_LANE and len(along) == 1 else values
    for name in BY_LANE:
        if name in holders:
            value = arguments[name]
            ends = (order.get(f"{name}.{k}") for order, k in zip(orders, value._parts, strict=True))
            result[name] = value._reordered(*ends)
    single = frozenset(name for name, parts in found.items() if parts.single)
    return result, single, tuple(side.naming for side in sides)


def _shape(value: Any) -> tuple[int, ...]:
    """The shape of an input that is yet to be checked, if it is regular."""
    if isinstance(value, list | tuple):
        return len(value), *(_shape(value[0]) if value else ())
    if hasattr(value, "shape"):
        return tuple(value.shape)
    return (len(value),) if isinstance(value, Sized) else ()


def _place_plain(arguments: dict[str, Any], found: dict[str, Labelled], sides: list[Side]) -> None:
    for name in BY_LANE:
        value = arguments[name]
        if isinstance(value, PointCost | Outer):
            for k, side in enumerate(sides):
                along = value._dimensions[k] or Dimension(value.shape[k])
                side.add(f"{name}.{value._parts[k]}", along)
        elif name not in found and len(shape := _shape(value)) == 2:
            for side, size in zip(sides, shape, strict=True):
                side.add(name, Dimension(size))
    for side, names in zip(sides, BY_SIDE, strict=True):
        for name in names:
            if name not in found and len(shape := _shape(arguments[name])) == 1:
                side.add(name, Dimension(shape[0]))


def _place_labelled(
    found: dict[str, Labelled], sides: list[Side], arguments: dict[str, Any], new: Collection[str]
) -> dict[str, tuple[int, ...]]:
    """The side of each dimension of each argument. One of the wrong shape is left for its check."""
    placed: dict[str, tuple[int, ...]] = {}

    def place(name: str, along: tuple[int, ...]) -> None:
        placed[name] = along
        for k, dimension in zip(along, found[name].dimensions, strict=True):
            sides[k].add(name, dimension)

    for k, names in enumerate(BY_SIDE):
        for name in names:
            if name in found and len(found[name].dimensions) == 1:
                place(name, (k,))
    pending = []
    for name in filter(found.__contains__, BY_LANE):
        count = len(found[name].dimensions)
        if found[name].is_xarray:
            pending += [name] if count == 2 or (count == 1 and name != "cost") else []
        else:
            _check_rows(name, found[name], sides)
            if count == 2:
                place(name, (0, 1))
    # Each DataArray that finds its place tells more about the others.
    while pending:
        told = {name: along for name in pending if (along := _sides_of(found[name], sides))}
        name = next(iter(told), None) or max(pending, key=lambda k: len(found[k].dimensions))
        if name not in told or (name, told[name]) == ("cost", (1, 0)):
            _check_doubts(name, found, sides, placed, turned=name in told)
        place(name, told.get(name, (0, 1)))
        pending.remove(name)
    for name in BY_LANE:
        if isinstance(value := arguments[name], Outer) and None not in value._dimensions:
            a, b = (side.parts[f"{name}.{k}"] for side, k in zip(sides, "ab", strict=True))
            if _crossed(a, b, sides):
                raise InputError(
                    f"{name} is an Outer over {a.name!r} and {b.name!r}, but its first factor must "
                    "be the sources' and its second the targets'"
                )

    if placed.get("cost") == (1, 0) and len(set(shape := found["cost"].values.shape)) == 1:
        for name in BY_LANE[1:]:
            bare = name in new and name not in found and not isinstance(arguments[name], Outer)
            if bare and shape[0] > 1 and _shape(arguments[name]) == shape:
                raise InputError(
                    f"cost has the targets along its first dimension, and {name} has no dimension "
                    f"names to say whether it has too. Pass cost.T, and {name} with a row for "
                    f"each source; or make {name} a DataArray."
                )
    return placed


def _leaning(dimension: Dimension, sides: list[Side]) -> int:
    """1 if only the sources have a dimension of this name, -1 if only the targets have, else 0."""
    return (dimension.name in sides[0].dimensions) - (dimension.name in sides[1].dimensions)


def _own_word(dimension: Dimension) -> int:
    """As `_leaning`, for a dimension that is called source or target."""
    word = str(dimension.name).casefold().removesuffix("s")
    return (word == "source") - (word == "target")


def _crossed(first: Dimension, second: Dimension, sides: list[Side]) -> bool:
    """Whether the names of both say that the targets come first."""
    leanings = _leaning(first, sides), _leaning(second, sides)
    return (-1, 1) in (leanings, (_own_word(first), _own_word(second)))


def _sides_of(array: Labelled, sides: list[Side]) -> tuple[int, ...] | None:
    """The side of each dimension of a DataArray over lanes, if names or labels tell."""
    dimensions, count = array.dimensions, len(array.dimensions)
    straight, turned = (0, 1)[:count], (1, 0)[:count]
    fits_straight, fits_turned = (
        [sides[k].fits(d) for k, d in zip(along, dimensions, strict=True)]
        for along in (straight, turned)
    )
    only_straight = False not in fits_straight and False in fits_turned
    only_turned = False not in fits_turned and False in fits_straight
    signs = list(zip((1, -1), dimensions, strict=False))
    votes = sum(sign * _own_word(d) for sign, d in signs)
    votes = votes or sum(sign * _leaning(d, sides) for sign, d in signs)
    # One name, such as "x", can be in use for two dimensions that differ in labels or in size.
    shown = True in fits_straight or all(d.labels is None for d in dimensions)
    if count == 2 and only_straight and shown:
        votes = max(votes, 0)
    if votes:
        return straight if votes > 0 else turned
    if only_straight and True in fits_straight:
        return straight
    # The labels 0, 1, 2 and so on are those of any table, and fit by chance.
    matched = (d for d, fits in zip(dimensions, fits_turned, strict=True) if fits)
    if only_turned and any(not same_order(d.labels, range(d.size)) for d in matched):
        return turned
    return None


def _check_doubts(
    name: str,
    found: dict[str, Labelled],
    sides: list[Side],
    placed: dict[str, tuple[int, ...]],
    *,
    turned: bool,
) -> None:
    """Before a cost is `turned`, or a DataArray is taken as it stands for want of any sign."""
    dimensions = found[name].dimensions
    names = tuple(d.name for d in dimensions)
    if len(names) == 1:
        raise InputError(
            f"{name} lies along {names[0]!r}, and nothing tells whether those are the sources or "
            "the targets. Name the dimension as in cost or demand, or use oc.Outer."
        )
    other_way = zip(sides, dimensions if turned else dimensions[::-1], strict=True)
    square = dimensions[0].size == dimensions[1].size > 1
    if not square or any(side.fits(d) is False for side, d in other_way):
        return
    reasons = []
    if turned:
        clash = any(k in side.dimensions for k, side in zip(names, sides, strict=True))
        if clash and not any(map(_own_word, dimensions)):
            reasons.append("the other arguments use them for both sides")
    else:
        for other, array in found.items():
            if name != "cost" and tuple(d.name for d in array.dimensions) == names[::-1]:
                reasons.append(f"{other} has them the other way round")
        unknown = all(side.dimensions.isdisjoint(names) for side in sides)
        if unknown and (names[1] in sides[0].factors or names[0] in sides[1].factors):
            reasons.append("an Outer has them the other way round")
        if placed.get("cost") == (1, 0):
            reasons.append("cost has the targets first")
        if "cost" not in found and all(side.dimensions.issuperset(names) for side in sides):
            reasons.append("the other arguments use them for both sides")
        if sides[0].naming.lost and any(d.named for d in dimensions):
            reasons.append("a problem that was pickled or copied keeps no names of dimensions")
    if reasons:
        raise InputError(
            f"{name} has the dimensions {names}, and nothing tells which is the sources': "
            f"{reasons[0]}. Use .rename() to call them 'source' and 'target'."
        )


def _check_rows(name: str, matrix: Labelled, sides: list[Side]) -> None:
    """Any matrix but a DataArray has a row for each source."""
    rows, *others = matrix.dimensions or (Dimension(0),)
    if rows.library == "mapping" and (len(others) != 1 or others[0].labels is None):
        raise InputError(
            f"{name} is a mapping, so it must map each source to a mapping from targets to "
            "numbers, as in {'Lyon': {'Paris': 4.5, 'Metz': 3}}"
        )
    if len(others) == 1 and _crossed(rows, others[0], sides):
        raise InputError(
            f"{name} has {rows.name!r} down its rows and {others[0].name!r} across, but it "
            f"must have a row for each source and a column for each target; pass {name}.T"
        )
