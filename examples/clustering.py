"""k-means in which every cluster has 150 to 250 points.

Centres are the sources and points the targets. An exact plan is in whole numbers, so no point is
split between clusters.
"""

import numpy as np

import opt_core as oc

rng = np.random.default_rng(0)
points = rng.normal(size=(1000, 2)) + 4 * (rng.random((1000, 1)) < 0.1)
centres, result = points[:5], None

for _ in range(100):
    cost = oc.PointCost(centres, points)
    problem = oc.Problem(cost, np.ones(len(points)), production_min=150, production_max=250)
    result = oc.solve(problem, warm_start=result)
    before, centres = centres, result.sparse_plan() @ points / result.production[:, None]
    if np.array_equal(before, centres):
        break

sizes = np.bincount(result.plan.argmax(axis=0))
print(f"sizes {sizes}, squared distance {result.cost:.1f}")
assert 150 <= sizes.min() <= sizes.max() <= 250
