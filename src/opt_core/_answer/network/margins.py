"""A network's plan as arcs, for what relaxing its limits would save."""

from __future__ import annotations

import numpy as np

from ..._model.network.data import Data
from ..margins import Arcs, Margins
from .audit import Audit, Schedule


def margins_of(data: Data, plan: Schedule) -> Margins:
    """Each site has two nodes in each period: its own, and the door at which lanes end."""
    size, n = data.demand.size, data.demand.shape[1]
    nodes = np.arange(size).reshape(data.demand.shape)
    ends = {
        "flow": (nodes[:, :1] + data.source, size + data.arrival),
        "production": (-1, nodes),
        "shortage": (-1, nodes),
        "served": (nodes, -1),
        "stock": (nodes, np.where(nodes + n < size, nodes + n, -1)),
        "arrivals": (size + nodes, nodes),
    }
    kinds = {}
    for kind, term in Audit(data, plan).terms.items():
        places = np.arange(term.amount.size).reshape(term.amount.shape)
        arcs = Arcs.of(places, *ends[kind], *term)
        kinds[kind] = arcs.where(arcs.high > 0)
    costs = data.cost, data.production_cost, data.shortage_cost, data.holding_cost
    return Margins(kinds, plan.prices[..., 0].ravel(), (*costs, data.handling_cost), True)
