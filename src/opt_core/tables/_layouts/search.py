"""Decides which cells are which table. Where two choices fit, it stops and spells out both."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import pandas as pd

from ... import InputError
from .._ends import Ends
from .._faults import Faults
from .._files import Files, Place, place_of
from .._formats.text import TextGrid
from .._headers import Headers
from .._names import name_key
from .._sheet import Box, SheetGrid
from .._table import FrameGrid, listing, quote, text_of
from .._unused import Glance, is_plan
from .._vocabulary import key_of
from .._workbook import Workbook
from .blocks import Block, blocks_of, place_in
from .long import is_long, split_long, split_nodes
from .roles import Candidate, as_names
from .tableau import Finder, Tableau

NODES = ("sources", "targets", "depots")
NO_COSTS = ("flows", "limits", "profits", "times")


@dataclass
class Tables:
    """Each is a path or a frame as given, or else a grid, a table or a matrix."""

    nodes: dict[str, Any]
    lanes: list[Any]
    whole: bool  # one file was given for all
    lanes_chosen: bool  # by the user
    leftover: list[Block] = field(default_factory=list)  # on the sheets that are used


class Search:
    """Looks through one file, and enters what it finds in `tables`."""

    def __init__(
        self, files: Files, headers: Mapping[str, Headers], given: Any, tables: Tables
    ) -> None:
        self.files, self.headers, self.given, self.tables = files, headers, given, tables
        self.options = files.options
        framed = isinstance(given, FrameGrid)
        self.place = Place(given.label) if framed else place_of(given)
        content = None if framed else files.load(given, "tables")
        self.book = content if isinstance(content, Workbook) else None
        self.chosen: dict[str, list[Candidate]] = {}
        self.others: list[Candidate] = []

    def run(self, wanted: list[str], *, alone: bool) -> None:
        """`alone` says that the file was given for all tables, of which some may be absent."""
        book, whole_book = self.book, self.place[1:] == ("", "")
        named = {r: t for r in wanted if book and whole_book and (t := book.find(r)) is not None}
        if book is None:
            grid = self.files.grid(self.given, "tables", self._score)
            head = grid.head()
            row = head[self.headers["lanes"].top_of(head)]
            # An empty column would set tables apart that only share their rows.
            if is_long(row, self.headers) and all(map(text_of, row[1:-1])):
                return self._use_long(self.headers["lanes"].table_in(grid))
            sheets = {"": _as_sheet(grid)}
        elif not whole_book:
            self.tables.lanes_chosen = True
            title = book.title_for("tables", self.place.sheet)
            sheets = {title: _as_sheet(self.files.grid(self.given, "tables", self._score))}
        else:
            titles = book.filled([title for title in book.unused() if title not in named.values()])
            # With the main sheets named, others can only be depots, which their top rows show.
            brief = named.keys() >= set(wanted) - {"depots"}
            sheets = {title: book.grid(title, head_only=brief) for title in titles}
            sheets = {t: own for t, own in sheets.items() if not is_plan(own.corner(40))}
            for role, title in named.items():
                block = Block(book.grid(title), place_in(book.label, title, None), title)
                self.chosen[role] = [Candidate(block, self.headers)]
        for title, sheet in sheets.items():
            blocks = blocks_of(sheet, self.place.file, title)
            self.others += [Candidate(block, self.headers) for block in blocks]

        if alone and {"sources", "targets"} <= set(wanted) - named.keys():
            if long := [c for c in (*self.chosen.get("lanes", []), *self.others) if c.is_long]:
                own = self._only(long, "table of lanes with their demand", None)
                self.chosen["lanes"] = [own]
                if (
                    "depots" in wanted
                    and "depots" not in named
                    and (fits := self._fitting("depots", [own]))
                ):
                    self.chosen["depots"] = [self._only(fits, "table of depots", "depots")]
                for depots in self.chosen.get("depots", []):
                    self.tables.nodes["depots"] = depots.block.grid
                read = {role: self.headers[role].recognise(own.rows["lanes"]) for role in NODES[:2]}
                self._check_others(dict(zip(NODES, own.ends, strict=False)), read)
                self._settle()
                return self._use_long(self.headers["lanes"].table_in(own.block.grid))
            tableaux = [
                (t, own) for t, s in sheets.items() for own in Finder(s, self.headers).tableaux()
            ]
            if tableaux and "lanes" not in named:
                return self._use_tableau(tableaux)
        self._assign(wanted, named, alone)
        return None

    def _score(self, row: Sequence[Any]) -> int:
        """A tableau has a word of ours on the same row as several names."""
        words = max(own.score(row) for own in self.headers.values())
        return words + (words > 0 and len(row) > 2)

    def _assign(self, wanted: list[str], named: dict[str, str], alone: bool) -> None:
        lists = [own for own in self.chosen.get("lanes", self.others) if own.is_list]
        faults = Faults()
        if named.keys() < set(wanted):
            self._add_given(wanted)
        for role in (role for role in ("targets", "depots", "sources") if role not in self.chosen):
            with faults:
                if fits := self._fitting(role, lists):
                    self.chosen[role] = (
                        [self._only(fits, f"table of {role}", role)] if role in wanted else fits
                    )
                elif role in wanted and (role != "depots" or not alone):
                    raise self._missing(role)
        faults.check()
        if "lanes" in wanted and "lanes" not in named:
            self.chosen["lanes"] = self._lanes(self._ends())
            if not self.chosen["lanes"] and not alone:
                raise self._missing("lanes")
        if alone and "depots" in wanted and not self._are_served(self.chosen.get("depots", [])):
            self.chosen.pop("depots", None)
        if found_roles := [r for r in NODES[:2] if r in wanted and r not in named]:
            names = {role: self.chosen[role][0].names for role in found_roles}
            self._check_others(names, {role: self.chosen[role][0].said[role] for role in names})
        self.others = [c for c in self.others if not any(c in own for own in self.chosen.values())]
        self.chosen = {role: own for role, own in self.chosen.items() if role in wanted}
        self._settle()
        for role, found in self.chosen.items():
            grids = [self._whole(own.block) for own in found]
            if role == "lanes":
                self.tables.lanes = grids
            else:
                self.tables.nodes[role] = grids[0]
            for grid in grids if role not in named else ():
                self.options.note(f"{grid.label}: read as the {role}")
        if self.chosen.get("sources", []) == self.chosen.get("targets"):
            grid = self.tables.nodes["targets"]
            self.files.tell(grid)
            self.tables.nodes |= split_nodes(self.headers["targets"].table_in(grid), self.headers)
        if self.book and alone and not self.tables.lanes:
            self.book.check_not_misspelt("lanes")

    def _add_given(self, wanted: list[str]) -> None:
        """The tables that the user has pointed to tell which names the others must have."""
        for role, given in self.tables.nodes.items():
            if role not in wanted:
                grid = _as_sheet(self.files.grid(given, role, self.headers[role].score))
                self.chosen[role] = [Candidate(Block(grid, "", ""), self.headers)]
                box = Box(*grid.numbers[[0, -1]], *grid.column_numbers[[0, -1]])
                self.others = [own for own in self.others if not _overlaps(own.block, grid, box)]

    def _whole(self, block: Block) -> SheetGrid:
        """All of a sheet of which only the top rows may have been read."""
        if self.book and block.grid is self.book.grids.get((block.sheet, True)):
            return self.book.grid(block.sheet)
        return block.grid

    def _fitting(self, role: str, lists: list[Candidate]) -> list[Candidate]:
        """The blocks that fit `role` best. Warehouses are depots if something supplies them."""
        taken = [own for found in self.chosen.values() for own in found]
        free = [c for c in self.others if not c.is_list and (c not in taken or c.merit(role) == 2)]
        free = [c for c in free if c not in self.chosen.get("depots", [])]
        if role == "sources":  # "Cost" alone may be that of lanes under unknown headers
            towns = {name for own in self.chosen.get("targets", []) for name in own.names}
            free = [
                c for c in free if "production_max" in c.said[role] or not c.names & towns
            ] or free
        merits = {own: own.merit(role) for own in free}
        if not free:
            return []
        if lists:
            starts, stops = (set().union(*(own.ends[k] for own in lists)) for k in (0, 1))
            shared = starts if role == "sources" else stops
            if role == "depots":
                return self._depots(merits, starts, stops)
            merits = {c: 2 * m + bool(c.names & shared) for c, m in merits.items()}
        elif role == "depots":
            supplied = "sources" in self.chosen or any(c.merit("sources") > merits[c] for c in free)
            merits = {
                c: 2 for c in free if supplied and merits[c] == 2 and not c.names <= self._placed()
            }
        best = max(merits.values(), default=0)
        return [own for own, merit in merits.items() if merit == best > 0]

    def _depots(
        self, merits: dict[Candidate, int], starts: set[str], stops: set[str]
    ) -> list[Candidate]:
        """Those whose names both receive and ship. If nothing else marks them as depots, their
        names must do nothing else, and be in no other table."""
        placed = self._placed()
        supplied = "sources" in self.chosen or any(own.names & (starts - stops) for own in merits)
        fits = {
            own: merit
            for own, merit in merits.items()
            if (own.names & starts & stops) - placed
            and (merit == 2 or (supplied and not own.names & (placed | (starts ^ stops))))
        }
        return [own for own, merit in fits.items() if merit == max(fits.values())]

    def _placed(self) -> set[str]:
        return {name for r in NODES[:2] for own in self.chosen.get(r, []) for name in own.names}

    def _ends(self) -> Ends:
        names = {r: set().union(*(own.names for own in self.chosen.get(r, []))) for r in NODES}
        sources, targets = (as_names(r[:-1], names[r] | names["depots"]) for r in NODES[:2])
        return Ends(sources, targets, self.options, limited=True)

    def _lanes(self, ends: Ends, located: bool = True) -> list[Candidate]:
        """The tables of costs. Several are one network if each has another stage of it."""
        taken = [own for found in self.chosen.values() for own in found]
        kinds = ["distances", "costs"][:: 1 if self.options.cost_per_km is not None else -1]
        # Beside coordinates, numbers that nothing calls costs may be anything.
        located &= all("latitude" in c.said[r] for r in NODES[:2] for c in self.chosen.get(r, []))
        ranked: dict[int, list[Candidate]] = {}
        for own in (own for own in self.others if own not in taken):
            glance = Glance("", own.block.head, ends, self.headers["lanes"])
            rows = len(own.block.head) - 1
            alike = glance.matrix or (glance.pairs and 2 * len(glance.pairs) >= min(rows, 6))
            if not (alike or (own.has_costs and not len(ends.sources))):
                continue
            if own.contents in (*kinds, "lanes"):
                ranked.setdefault([*kinds, "lanes"].index(own.contents), []).append(own)
            elif not own.contents and not located:
                ranked.setdefault(3, []).append(own)
        if not ranked:
            return []
        best = ranked[min(ranked)]
        if len(best) > 1 and self._are_stages(best, ends):
            return best
        return [self._only(best, "table of lanes", "lanes")]

    def _are_stages(self, found: list[Candidate], ends: Ends) -> bool:
        """Whether no two tables can have a lane in common, and one goes on where another ends."""
        pairs = [
            own.ends if own.is_list else _edges(own, ends, self.headers["lanes"]) for own in found
        ]
        apart = all(not a[0] & b[0] or not a[1] & b[1] for a, b in combinations(pairs, 2))
        return apart and any(a[1] & b[0] or b[1] & a[0] for a, b in combinations(pairs, 2))

    def _are_served(self, depots: list[Candidate]) -> bool:
        """A sheet of depots that no lane names is no part of the plan."""
        if self.tables.lanes or not depots:
            return bool(depots)
        cells = {c for own in self.chosen["lanes"] for c in own.block.grid.values.tolist()}
        words = (
            cell for cell in cells if isinstance(cell, str) or name_key(cell) in depots[0].names
        )
        return not set(map(key_of, depots[0].names)).isdisjoint(map(key_of, words))

    def _use_long(self, table: Any) -> None:
        nodes, lanes = split_long(table, self.headers)
        self.tables.nodes |= nodes
        self.tables.lanes = self.tables.lanes or [lanes]

    def _use_tableau(self, found: list[tuple[str, Tableau]]) -> None:
        """Its margins may stand around a plan, as Excel's Solver has them, and the costs apart."""
        kinds = {id(own): own.contents(title) for title, own in found}
        best = [(t, own) for t, own in found if kinds[id(own)] in ("costs", "distances")]
        best = best or [(t, own) for t, own in found if kinds[id(own)] in ("", "lanes")] or found
        if len(best) > 1:
            places = [f'"{place_in(self.place.file, title, own.box)}"' for title, own in best]
            raise InputError(
                f"{self.place.file} has more than one tableau. Name the one to read: "
                f"{' or '.join(places[:10])}."
            )
        [(title, tableau)] = best
        self.files.tell(tableau.grid)
        where, kind = f"{tableau.grid.whole}, cells {tableau.box}", kinds[id(tableau)]
        self.tables.nodes |= (nodes := tableau.nodes())
        self.others = [c for c in self.others if not _overlaps(c.block, tableau.grid, tableau.box)]
        keys = {role: set(map(name_key, table.column(0))) for role, table in nodes.items()}
        ends = Ends(
            as_names("source", keys["sources"]),
            as_names("target", keys["targets"]),
            self.options,
            limited=True,
        )
        costs = []
        if not self.tables.lanes and kind not in ("costs", "distances"):
            costs = self._lanes(ends, located=False)
            costs = [own for own in costs if own.contents == "costs" or kind in NO_COSTS]
            if not costs and kind in NO_COSTS and not self.place.cells:
                raise tableau.no_costs(kind, self.place.file, title)
            if not costs and kind in NO_COSTS:
                self.options.warn(f"{where} seems to hold {kind}, but is read as costs, as asked")
        self.chosen = {"lanes": costs}
        self._check_others(keys, {role: table.located or () for role, table in nodes.items()})
        self._settle(title)
        down, across = tableau.down.role, tableau.across.role
        text = f"{where}: a tableau, with {down} down the side and {across} along the top"
        if costs:
            self.tables.lanes = [own.block.grid for own in costs]
            text += f"; the costs are those in {costs[0].block.grid.label}"
        elif not self.tables.lanes:
            self.tables.lanes = [tableau.matrix()]
        self.options.note(text)

    def _check_others(
        self, names: Mapping[str, set[str]], read: Mapping[str, Collection[str]]
    ) -> None:
        """Stop at a block that has more figures of these names than the columns that are `read`."""
        taken = [own for found in self.chosen.values() for own in found]
        for own in (own for own in self.others if own not in taken and not own.is_list):
            for role in () if self.place.cells else names:
                if (extra := own.figures(role).difference(read[role])) and own.names & names[role]:
                    raise InputError(
                        f"{own.block.grid.label} gives {min(extra)} for the {role}, which would be "
                        "ignored. Move it beside their other figures. If it is no part of the "
                        "plan, start the name of its sheet with _, or name the cells to read, as "
                        "in FILE#SHEET!B4:F9."
                    )

    def _settle(self, *titles: str) -> None:
        """Marks the sheets as used, and keeps their other blocks to be checked."""
        taken = [own for found in self.chosen.values() for own in found]
        used = {own.block.sheet for own in taken}.union(titles)
        for own in taken:
            self.files.tell(own.block.grid)
        if self.book:
            self.book.used |= used
        if not self.place.cells:
            rest = [c.block for c in self.others if c not in taken and c.block.sheet in used]
            self.tables.leftover += [block for block in rest if len(block.head) > 1]

    def _only(self, found: list[Candidate], what: str, role: str | None) -> Candidate:
        if len(found) == 1:
            return found[0]
        places = [own.block.place for own in found[:10]]
        flags = [self.options.spell(role, place) if role else f'"{place}"' for place in places]
        raise InputError(
            f"{self.place.file} has more than one {what}. Name the one to read: "
            f"{' or '.join(flags)}."
        )

    def _missing(self, role: str) -> InputError:
        file = self.place.file
        if self.book is None:
            return InputError(
                f"the table of {role} is missing: {file} is no tableau with a supply and a demand, "
                "and no table of lanes with both. Give the sources and the targets as a table each."
            )
        return InputError(
            f"{file} has no sheet {role!r}, and no table that looks like them; its sheets are "
            f"{listing([quote(title) for title in self.book.titles], 10)}. Say where they are, as "
            f"in {self.options.spell(role, f'{file}#SHEET')}."
        )


def _edges(own: Candidate, ends: Ends, headers: Headers) -> tuple[set[str], set[str]]:
    pairs = Glance("", own.block.head, ends, headers).pairs
    return {str(ends.sources.names[i]) for i, _ in pairs}, {
        str(ends.targets.names[j]) for _, j in pairs
    }


def _overlaps(block: Block, grid: SheetGrid, box: Box) -> bool:
    rows, columns = block.grid.numbers, block.grid.column_numbers
    down = rows[0] <= box.bottom and box.top <= rows[-1]
    across = columns[0] <= box.right and box.left <= columns[-1]
    return bool(block.grid.whole == grid.whole and down and across)


def _as_sheet(grid: Any) -> SheetGrid:
    """A frame has its header in row 1, and its index, unless that numbers the rows, first."""
    if isinstance(grid, FrameGrid):
        table = grid.below(0)
        columns = ([header, *table.column(j).tolist()] for j, header in enumerate(table.headers))
        cells = [
            (i, j, c)
            for j, own in enumerate(columns, 1)
            for i, c in enumerate(own, 1)
            if text_of(c)
        ]
        if not cells or not all(pd.api.types.is_hashable(cell[2]) for cell in cells):
            raise InputError(f"{grid.label} is empty, or has cells that are no names or numbers")
        rows, places, values = zip(*cells, strict=True)
        sheet = SheetGrid(grid.label, rows, places, list(values), [])
        sheet.point_is_decimal = True
        return sheet
    assert isinstance(grid, TextGrid | SheetGrid)
    return grid.as_sheet() if isinstance(grid, TextGrid) else grid
