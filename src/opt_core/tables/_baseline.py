"""Takes a baseline, in whatever form it comes, as flows between the model's names."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import InputError, NetworkResult, Result
from .._base.inputs import check_range, is_sparse, real_array
from .._base.labels import labelled
from .._output.contrast import Baseline
from .._output.naming import Naming
from ._baseline_names import Matcher
from ._baseline_table import BaselineReader
from ._files import Files, place_of
from ._options import Options
from ._workbook import Workbook


def baseline_of(
    given: Any, naming: Naming, options: Options, columns: Mapping[Any, str | None] | None
) -> Baseline:
    if isinstance(given, Result | NetworkResult):
        given = given.to_frames()
    if isinstance(getattr(given, "flows", None), pd.DataFrame):
        given = given.flows
    paths: tuple[Path, ...] = ()
    if isinstance(given, str | os.PathLike):
        if os.path.isdir(os.path.expanduser(given)):
            given = os.path.join(given, "flows.csv")
        paths = (Path(os.path.abspath(os.path.expanduser(place_of(given).file))),)
    elif not hasattr(given, "columns"):
        if labelled("baseline", given) is None:
            return _from_array(given, naming)
        given = _as_frame(given)

    notes: dict[str, None] = {}
    options = options.recording(notes)
    reader, files = BaselineReader(Matcher(naming, options), columns or {}), Files(options)
    content = files.load(given, "baseline")
    planned = (
        isinstance(content, Workbook) and not content.find("baseline") and content.find("flows")
    )
    baseline = reader.read(files.grid(given, "flows" if planned else "baseline", reader.score))
    return replace(baseline, notes=tuple(notes), paths=paths)


def _as_frame(given: Any) -> pd.DataFrame:
    """A mapping, as in ``flows[source][target]`` or ``flows[source, target]``; a Series over
    pairs; or a DataArray. Their labels must count, so they are no plain arrays."""
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        given = {(start, end): flow for start, row in given.items() for end, flow in row.items()}
    if isinstance(given, Mapping | pd.Series):
        rows = [(*pair, flow) for pair, flow in given.items() if isinstance(pair, tuple)]
        if len(rows) == len(given) and all(len(row) == 3 for row in rows):
            return pd.DataFrame(rows, columns=["source", "target", "flow"])
    elif hasattr(given, "to_pandas") and isinstance(frame := given.to_pandas(), pd.DataFrame):
        return frame
    raise InputError(
        f"baseline is a {type(given).__name__} whose labels are not sources and targets; pass a "
        "DataFrame with the columns source, target and flow"
    )


def _from_array(given: Any, naming: Naming) -> Baseline:
    if not is_sparse(given):
        given = real_array("baseline", given)
    if given.shape != naming.shape:
        raise InputError(
            f"baseline has shape {given.shape}, but the plan's flows have shape {naming.shape}"
        )
    if is_sparse(given):
        entries = given.reshape(-1, naming.shape[-1]).tocoo()
        keys = entries.row.astype(np.int64) * naming.shape[-1] + entries.col
        amounts = real_array("baseline.data", entries.data)
        check_range("baseline.data", amounts, negative=False, infinite=False)
    else:
        check_range("baseline", given, negative=False, infinite=False)
        keys = np.flatnonzero(given)
        amounts = given.ravel()[keys]
    return Baseline(naming.lane_columns(keys), amounts)
