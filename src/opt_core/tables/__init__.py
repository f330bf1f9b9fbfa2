"""Problems from tables, and plans as tables. Needs the ``tables`` extra."""

from .._extras import require as _require

_require("tables", "Working with tables")

from ._frames import Frames, to_frames  # noqa: E402
from ._read import read_problem  # noqa: E402

__all__ = ["Frames", "read_problem", "to_frames"]
