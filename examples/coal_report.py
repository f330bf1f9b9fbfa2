"""Write the paper's coal study as a report: the cheapest plan against the production of 2016.

Usage: python examples/coal_report.py [REPORT.html]
"""

import sys

import numpy as np

import opt_core as oc

problem = oc.datasets.coal()
table = oc.datasets.coal_table()
capitals = np.column_stack([table["latitude"], table["longitude"]])

# Today's production, scaled because the table's totals differ by 0.2, and shipped at least cost.
made = table["production_2016"] * problem.demand.sum() / table["production_2016"].sum()
today = oc.solve(problem.replace(production_min=made, production_max=made))

result = oc.solve(problem)
comparison = result.compare(today)
print(comparison.summary())
result.report(
    sys.argv[1] if len(sys.argv) > 1 else "coal.html",
    title="Coal in China, against the production of 2016",
    baseline=comparison,
    source_points=capitals,
    target_points=capitals,
)
