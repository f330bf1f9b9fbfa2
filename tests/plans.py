"""Small plans for the tests of output, and random ones that are often degenerate."""

import numpy as np
from networks import random_network

import opt_core as oc

INF = np.inf
POINTS = {
    "Lyon": (45.76, 4.84),
    "Lille": (50.63, 3.06),
    "Dijon": (47.32, 5.04),
    "Metz": (49.12, 6.18),
}
HOSTILE = [
    "</script><script>window.hacked = 1</script>",
    '<img src="x" onerror="window.hacked = 1">',
    "=cmd|' /C calc'!A0",
    "مستودع القاهرة 2",
    "<!--<script>",
    "W" * 3000,
    "{body} ${x} &amp; \u2028",
]


def firm(**changes):
    """Lille is too dear to open. Lyon makes 40 in May, and 40 + 10 in June. Of May's, 10 go by
    road through Dijon, and 30 by barge, which arrives in June. Dijon then takes only 30 more, so
    20 go straight to Metz. That costs 300 + 210 + 35 for transport, production and handling."""
    arguments = {
        "modes": ["road", "barge", "road", None, None],
        "periods": ["May", "June"],
        "sites": list(POINTS),
        "lead_time": [0, 1, 0, 0, 0],
        "production_max": {"Lyon": 40, "Lille": 90},
        "production_cost": {"Lyon": 2},
        "tiers": {"overtime": {"production_max": {"Lyon": [0, 25]}, "production_cost": 5}},
        "fixed_cost": {"Lille": 900},
        "throughput_max": {"Dijon": 60},
        "handling_cost": {"Dijon": 0.5},
        "storage_max": {"Lyon": 5},
        "holding_cost": {"Lyon": 1},
        "demand": {"Metz": [10, 80]},
    }
    ends = ["Lyon", "Lyon", "Lyon", "Dijon", "Lille"], ["Dijon", "Dijon", "Metz", "Metz", "Metz"]
    return oc.Network(*ends, [2, 1, 6, 1, 3], **arguments | changes)


def random_problem(seed):
    """The arguments, in small whole numbers, so that ties are common."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 6, 2)
    low, demand = rng.integers(0, 3, m) * (rng.random() < 0.5), rng.integers(0, 6, n)
    closed = rng.random((m, n)) < 0.15
    lane_min = (rng.random((m, n)) < 0.1) & ~closed
    return {
        "cost": np.where(closed, INF, rng.integers(0, 9, (m, n))),
        "demand": demand * 1.0,
        "production_min": low * 1.0,
        "production_max": low + rng.integers(0, 9, m) * 1.0,
        "production_cost": rng.integers(0, 4, m) * 1.0,
        "lane_min": lane_min * 1.0,
        "lane_max": lane_min + np.where(rng.random((m, n)) < 0.3, rng.integers(0, 4, (m, n)), INF),
        "demand_max": demand + rng.integers(0, 3, n) * (rng.random() < 0.4) * 1.0,
        "shortage_cost": np.where(rng.random(n) < 0.5, rng.integers(3, 20, n), INF),
    }


def solved_cases(kind, count, **options):
    """So many that have a plan: the arguments, and the result."""
    draw = {oc.Problem: random_problem, oc.Network: random_network}[kind]
    for seed in range(100 * count):
        try:
            yield (given := draw(seed, **options)), oc.solve(kind(**given))
        except (oc.InfeasibleError, oc.InputError):
            continue
        if not (count := count - 1):
            return
