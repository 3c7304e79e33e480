"""Censor the values that reach a limit, and refuse limits that cannot be meant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .._rows.rows import LEFT, RIGHT, last_time
from .columns import as_array, reject

_SINGLE, _DOUBLE = 4 * float(np.finfo(np.float32).eps), 8 * float(np.finfo(float).eps)
_CALLS = {
    "left": 'status=np.where(flag, "left", "exact")',
    "right": 'status=np.where(flag, "censored", "failed")',
}


def refuse_flags_as_limits(arguments: Mapping[str, Any]) -> None:
    for side, call in _CALLS.items():
        cells = as_array(side, arguments.get(side, 0.0)).ravel()
        if cells.dtype.kind in "bO" and pd.api.types.infer_dtype(cells) == "boolean":
            raise DataError(
                f"{side} is the value of a limit, but it holds True and False. For a flag that "
                f"marks the censored rows, pass {call}."
            )


def censor_at_limits(
    kind: Array,
    time: Array,
    upper: Array | None,
    limits: Mapping[str, Array],
    has_status: bool,
    labels: Any,
) -> None:
    """Change `kind` and `time` in the rows that are at or beyond a limit."""
    ends = {"left": last_time(kind, time, upper).copy(), "right": time.copy()}
    given = kind.copy()
    for side, limit in limits.items():
        sign, own, other = (1, LEFT, RIGHT) if side == "left" else (-1, RIGHT, LEFT)
        inside = np.where(ends[side] == limit, 0.0, sign * (ends[side] - limit))
        slack = _rounding(ends[side], limit, np.abs(inside))
        reached, opposed = inside <= slack, given == other
        if has_status:
            # A unit may be withdrawn before the limit, if the limit censors others.
            chance = (reached & ~opposed).any() & (inside < -slack)
            reject(
                reached & opposed & ~chance,
                labels,
                f"{side}= censors on the {side}, but status says the other side (0 or False is "
                "right censored)",
                f"If status only marks the values at the limit, leave it out: {side}= is enough. "
                f"Or pass {_CALLS[side]}. A row that has no such limit takes an infinite one.",
            )
        reached &= kind != other
        kind[reached], time[reached] = own, limit[reached]


def _rounding(values: Array, limit: Array, distance: Array) -> Array:
    """How far from its limit a value may be through single precision or a change of units."""
    size = np.where(np.isfinite(limit), np.abs(limit), 0.0)
    apart = distance[(distance > _SINGLE * size) & np.isfinite(distance)]
    # Large values that are close together, such as dates, really differ in late digits.
    spread = float(np.median(apart[:: len(apart) // 1000 + 1])) if apart.size else 0.0
    was_single = (values == limit.astype(np.float32)) & (values != np.floor(values))
    single = np.where(was_single, _SINGLE * size, np.minimum(_SINGLE * size, 1e-4 * spread))
    return np.maximum(single, _DOUBLE * np.where(limit == 0, spread, size))
