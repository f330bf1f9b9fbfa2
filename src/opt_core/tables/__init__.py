"""What stands behind `Problem.from_tables` and `Result.to_frames`. Needs the ``tables`` extra."""

from .._base.extras import require as _require

_require("tables", "Working with tables")

from ._frames import Frames  # noqa: E402

__all__ = ["Frames"]
