"""What stands behind `from_tables`, `to_frames` and `compare`. Needs the ``tables`` extra."""

from .._base.extras import require as _require

_require("tables", "Working with tables")

from ._comparison import Comparison  # noqa: E402
from ._frames import Frames, NetworkFrames  # noqa: E402

__all__ = ["Comparison", "Frames", "NetworkFrames"]
