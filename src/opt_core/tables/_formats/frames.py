"""Turns Parquet files, and the frames of Polars, Arrow and others, into those of pandas."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
import pandas as pd

from ... import InputError
from ..._base.extras import require
from ..._base.machine import require_memory


def from_other(given: object, role: str) -> pd.DataFrame:
    """Column by column, since the libraries' own conversions need pyarrow."""
    require("tables", f"Reading {role} from a {type(given).__name__}", "narwhals")
    import narwhals.stable.v1 as nw

    frame: Any = nw.from_native(given, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise InputError(
            f"{role} is a {type(given).__name__}, but it must be a DataFrame or a path"
        )
    columns = {}
    for name, kind in frame.schema.items():
        column = frame.get_column(name)
        if kind.is_float() or (kind.is_integer() and not column.null_count()):
            columns[name] = pd.Series(column.to_numpy())
        else:
            columns[name] = pd.Series(
                np.fromiter(column.to_list(), object, len(column)), dtype=object
            )
    return pd.DataFrame(columns)


def from_parquet(data: bytes, label: str) -> pd.DataFrame:
    require("tables", f"The Parquet file {label}", "pyarrow")
    from pyarrow import ArrowException, parquet  # type: ignore[import-untyped]

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        size = 40.0 * file.metadata.num_rows * file.metadata.num_columns
        require_memory(size, f"{label}, with {file.metadata.num_rows:,} rows,", "")
        frame: pd.DataFrame = file.read().to_pandas(integer_object_nulls=True)
    except MemoryError:
        raise
    except (ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"{label} cannot be read as a Parquet file ({reason})") from None
    return frame
