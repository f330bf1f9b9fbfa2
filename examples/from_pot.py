"""POT's calls, and their counterparts here. Needs `pip install pot`."""

import numpy as np
import ot

import opt_core as oc

rng = np.random.default_rng(0)
x, y = rng.random((200, 2)), rng.random((300, 2))
a, b = ot.unif(200), ot.unif(300)
M = ot.dist(x, y)

# Classical transport fixes production at a. M would do as the cost; PointCost never stores it.
problem = oc.Problem(oc.PointCost(x, y), b, production_min=a, production_max=a)

exact = oc.solve(problem)
assert np.isclose(exact.cost, ot.emd2(a, b, M))

smooth = oc.solve(problem, method="gas2", epsilon=0.01, tol=1e-9)
assert np.allclose(smooth.plan, ot.sinkhorn(a, b, M, reg=0.01))

# Beyond POT: each source may produce from half to twice its share.
free = oc.solve(problem.replace(production_min=a / 2, production_max=2 * a))
print(f"fixed {exact.cost:.5f}, Sinkhorn {smooth.cost:.5f}, free {free.cost:.5f}")
