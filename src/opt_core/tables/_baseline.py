"""Takes a baseline, in whatever form it comes, as flows between the model's names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import InputError
from .._base.inputs import check_range, is_sparse, real_array
from .._output.contrast import Baseline
from .._output.naming import Naming
from ._options import Options


def baseline_of(
    given: Any, naming: Naming, options: Options, columns: Mapping[Any, str | None] | None
) -> Baseline:
    return _from_array(given, naming)


def _from_array(given: Any, naming: Naming) -> Baseline:
    if not is_sparse(given):
        given = real_array("baseline", given)
    if given.shape != naming.shape:
        raise InputError(
            f"baseline has shape {given.shape}, but the plan's flows have shape {naming.shape}"
        )
    if is_sparse(given):
        entries = given.tocoo()
        keys = np.ravel_multi_index((entries.row, entries.col), naming.shape).astype(np.int64)
        amounts = real_array("baseline.data", entries.data)
        check_range("baseline.data", amounts, negative=False, infinite=False)
    else:
        check_range("baseline", given, negative=False, infinite=False)
        keys = np.flatnonzero(given)
        amounts = given.ravel()[keys]
    return Baseline(naming.lane_columns(keys), amounts)
