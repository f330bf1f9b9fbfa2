"""`emd` and `emd2` on tensors."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.tensors import framework_of
from .._classical import Request, Transport, transport
from .arguments import Argument, Dense, Lanes, Sparse, over_lanes
from .operation import Item, Operation, Wanted


class Classical(Operation):
    """Gives the cost and the codes, then any duals, then any plan."""

    def __init__(self, a: Any, b: Any, cost: Any, hints: tuple[Any, ...], request: Request) -> None:
        m, n = cost.shape[-2:]
        arguments: dict[str, Argument] = {"a": Dense("a", a, (m,)), "b": Dense("b", b, (n,))}
        self.costs = (
            Sparse("M", cost) if request.plan == "sparse" else over_lanes("M", cost, (m, n))
        )
        arguments["M"] = self.costs
        for name, hint, count in zip("uv", hints, (m, n), strict=False):
            arguments[name] = Dense("potentials_init", hint, (count,))
        super().__init__(arguments)
        self.request, self.outputs = request, [(), (), *[(m,), (n,)] * request.duals]
        # The plan of one sparse problem is given on the stored entries.
        self.entries = self.costs if isinstance(self.costs, Sparse) and not self.batch else None
        if request.plan:
            self.outputs.append(self.entries.rows.shape if self.entries else (m, n))

    def forward(self, arrays: list[Any], wanted: Wanted) -> list[Floats]:
        if not isinstance(self.costs, Dense):
            return self.for_items(
                self.solve_item, arrays, wanted, self.outputs + self.saved(wanted)
            )
        dense = self.request.plan or 2 in wanted
        duals = self.request.duals or 0 in wanted or 1 in wanted
        request = replace(self.request, plan="dense" if dense else None, duals=duals)
        answer = transport(arrays[0], arrays[1], arrays[2], tuple(arrays[3:]), request)
        gradients = [
            _less_mean((answer.u, answer.v)[k])
            if k < 2
            else answer.plan.copy()
            if k == 2
            else np.zeros(answer.cost.shape + self.leaves[k].core)
            for k in wanted
        ]
        return self.results(answer, answer.plan) + gradients

    def solve_item(self, item: Item) -> list[Floats]:
        a, b, cost, *hints = item.build().values()
        sparse = self.request.plan or item.wants("M")
        duals = self.request.duals or item.wants("a", "b")
        request = replace(self.request, plan="sparse" if sparse else None, duals=duals)
        answer, plan = transport(a, b, cost, tuple(hints), request), None
        if duals:
            item.add_by_node({"a": _less_mean(answer.u), "b": _less_mean(answer.v)})
        if sparse:
            used = answer.plan.tocoo()
            lanes = Lanes(used.row.astype(np.int64), used.col.astype(np.int64), used.data)
            item.add_by_lane("M", lanes)
            if self.request.plan and self.entries:
                self.entries.pull((), lanes, [plan := np.zeros(self.outputs[-1])])
            elif self.request.plan:
                plan = used.toarray()
        return self.results(answer, plan) + item.wanted_gradients()

    def results(self, answer: Transport, plan: Any) -> list[Floats]:
        duals = [answer.u, answer.v] * self.request.duals
        return [answer.cost, answer.codes, *duals, *[plan] * bool(self.request.plan)]


def _less_mean(duals: Floats) -> Floats:
    return np.asarray(duals - duals.mean(axis=-1, keepdims=True))


def on_tensors(a: Any, b: Any, cost: Any, hints: tuple[Any, ...], request: Request) -> Transport:
    operation = Classical(a, b, cost, hints, request)
    total, codes, *rest = operation.apply(like=a if framework_of(a) else b)
    plan, (u, v) = rest[-1] if request.plan else None, rest[:2] if request.duals else (None, None)
    if plan is not None and (entries := operation.entries):
        ends = np.array([entries.rows, entries.columns])
        if framework_of(plan) == "torch":
            torch = import_module("torch")
            ends = torch.from_numpy(ends).to(plan.device)
            plan = torch.sparse_coo_tensor(
                ends, plan, entries.shape, check_invariants=True
            ).coalesce()
        else:
            plan = import_module("jax.experimental.sparse").BCOO(
                (plan, ends.T), shape=entries.shape
            )
    return Transport(total, codes, plan, u, v)
