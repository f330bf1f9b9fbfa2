"""Pictures of a result. Each function takes ``ax`` and returns it. Needs the ``plot`` extra."""

from .._base.extras import require as _require
from ._charts import convergence, heat_map, production
from ._flow_map import flow_map

_require("plot", "Plotting")

__all__ = ["convergence", "flow_map", "heat_map", "production"]
