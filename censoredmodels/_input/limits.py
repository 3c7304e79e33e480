"""Censor the values that reach a limit, and refuse limits that cannot be meant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .._rows.rows import LEFT, RIGHT, last_time
from .columns import Labels, as_array, reject
from .status import flag_as_status, is_named_as_flag

# A few units in the last place, in single and in double precision.
_SINGLE = 4 * float(np.finfo(np.float32).eps)
_DOUBLE = 8 * float(np.finfo(float).eps)
# The status labels of a row that is censored on each side, and of one that is not.
_LABELS = {"left": ("left", "exact"), "right": ("censored", "failed")}


def refuse_flags_as_limits(arguments: Mapping[str, Any]) -> None:
    for side, labels in _LABELS.items():
        values = arguments.get(side, 0.0)
        cells = as_array(side, values).ravel()
        if cells.dtype.kind in "bO" and pd.api.types.infer_dtype(cells) == "boolean":
            # A Series such as df.y < 0.5 has the name of a column that is not the flag.
            flag = values if is_named_as_flag(values) else cells
            status = flag_as_status(flag, *labels)
            raise DataError(
                f"{side} is the value of a limit, but it holds True and False. For a flag that "
                f"marks the censored rows, pass status={status} in its place."
            )


def censor_at_limits(
    kind: Array,
    time: Array,
    upper: Array | None,
    limits: Mapping[str, Array],
    has_status: bool,
    labels: Labels,
) -> None:
    """Change `kind` and `time` in the rows that are at or beyond a limit."""
    if len(limits) == 2:
        crossed = limits["left"] >= limits["right"]
        reject(crossed, labels, "left is not below right", "Check the limits.")
    # An interval is beyond a limit only if its nearer end is.
    ends = {"left": last_time(kind, time, upper).copy(), "right": time.copy()}
    given = kind.copy()
    for side, limit in limits.items():
        end = ends[side]
        if side == "left":
            own, other = LEFT, RIGHT
            inside = end - limit
        else:
            own, other = RIGHT, LEFT
            inside = limit - end
        inside[end == limit] = 0.0  # Even if both are infinite.
        slack = _rounding(end, limit, np.abs(inside))
        reached = inside <= slack
        if has_status:
            _refuse_opposite_status(side, reached, inside < -slack, given == other, labels)
        reached &= kind != other
        kind[reached] = own
        time[reached] = limit[reached]


def _refuse_opposite_status(
    side: str, reached: Array, beyond: Array, opposed: Array, labels: Labels
) -> None:
    """`opposed` are the rows that status censors on the other side."""
    conflict = reached & opposed
    if (reached & ~opposed).any():
        # A unit may be withdrawn before the limit, if the limit censors others.
        conflict &= ~beyond
    censored, uncensored = _LABELS[side]
    reject(
        conflict,
        labels,
        f"{side}= censors on the {side}, but status says the other side (0 or False is "
        "right censored)",
        f"If status only marks the values at the limit, leave it out: {side}= is enough. Or label "
        f'those rows "{censored}" and the others "{uncensored}". A row that has no such limit '
        "takes an infinite one.",
    )


def _rounding(values: Array, limit: Array, distance: Array) -> Array:
    """How far from its limit a value may be through single precision or a change of units."""
    size = np.where(np.isfinite(limit), np.abs(limit), 0.0)
    apart = distance[(distance > _SINGLE * size) & np.isfinite(distance)]
    # Large values that are close together, such as dates, really differ in late digits.
    spread = 0.0
    if apart.size:
        step = len(apart) // 1000 + 1
        spread = float(np.median(apart[::step]))
    was_single = (values == limit.astype(np.float32)) & (values != np.floor(values))
    single = np.where(was_single, _SINGLE * size, np.minimum(_SINGLE * size, 1e-4 * spread))
    # A limit of 0 has no size of its own, so there the values give the unit.
    double = _DOUBLE * np.where(limit == 0, spread, size)
    return np.maximum(single, double)
