"""Draw the cheapest plan for coal in 30 Chinese provinces.

Usage: python examples/coal_map.py [PICTURE.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import opt_core as oc

result = oc.solve(oc.datasets.coal())
table = oc.datasets.coal_table()
capitals = np.column_stack([table["latitude"], table["longitude"]])

figure, ax = plt.subplots(figsize=(10, 6.4), layout="constrained")
oc.plot.flow_map(result, ax, source_points=capitals, target_points=capitals)
ax.set_title("The cheapest plan for coal in China, 2016", loc="left")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "coal-map.png", dpi=100)
