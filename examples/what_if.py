"""What is 10 % more capacity worth in each province? Prices predict it; warm starts check it."""

import numpy as np

import opt_core as oc

problem = oc.datasets.coal()
base = oc.solve(problem)

print(f"{'province':<14}{'at most':>9}{'in fact':>9}")
for i in np.argsort(base.source_prices * problem.production_max)[:5]:
    capacity = problem.production_max.copy()
    capacity[i] *= 1.1
    result = oc.solve(problem.replace(production_max=capacity), warm_start=base)
    predicted = -base.source_prices[i] * 0.1 * problem.production_max[i]
    print(f"{problem.sources[i]:<14}{predicted:>9.1f}{base.cost - result.cost:>9.1f}")
    assert base.cost - result.cost <= predicted + 1e-6
