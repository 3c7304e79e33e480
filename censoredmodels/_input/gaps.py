"""Rows with a missing value: refuse them or drop them, and warn where dropping biases a fit.

`blanks` holds a mask of the rows for each thing that may be missing, under its name in messages.
"""

from collections.abc import Mapping

import numpy as np

from .._errors import DataError
from .._numeric import Array
from .._rows.rows import LEFT, RIGHT
from .._warn import warn
from .columns import Labels, reject, rows_dropped

_IF_BLANK = {
    "status": "If these units have not failed, fill in 0 or 'censored'.",
    "mode": "If these units failed by an unknown mode, fill in 'failed'.",
    "freq_weights": "If each is a single unit, fill in 1.",
    "sampling_weights": "To leave a unit out on purpose, fill in 0.",
    "removals": "If no unit was withdrawn there, fill in 0.",
    "left": "Where there is no limit, fill in -np.inf.",
    "right": "Where there is no limit, fill in np.inf.",
    "right_truncation": "Where there is none, fill in np.inf.",
    # On a family of either sign, an entry of 0 would truncate.
    "entry": "For a unit that was seen from new, fill in -np.inf.",
}


def complete_rows(blanks: Mapping[str, Array], index: Labels, missing: str) -> Array | None:
    """The positions of the rows that have every value; None if all do."""
    blanks = {name: blank for name, blank in blanks.items() if blank.any()}
    if not blanks:
        return None
    if missing != "drop":
        name = next(iter(blanks))
        remedy = "Fill the values in, or pass missing='drop' to leave those rows out."
        if name in ("left", "right"):
            remedy = f"Write an infinite limit where there is none. {remedy}"
        reject(blanks[name], index, f"{name} is missing", remedy)
    kept = np.flatnonzero(~np.logical_or.reduce(list(blanks.values())))
    if not kept.size:
        names = ", ".join(name[0].lower() + name[1:] for name in blanks)
        raise DataError(f"No row is left: every row lacks a value in {names}.")
    return kept


def warn_of_dropped_rows(blanks: Mapping[str, Array], kind: Array, index: Labels) -> None:
    """A blank in how a row is censored is seldom there by chance, so dropping it biases."""

    def tell(rows: Array, cause: str, remedy: str) -> None:
        if rows.any():
            warn(f"{rows_dropped(rows, index, cause)} {remedy}")

    # A row without a time or a covariate would be lost anyway.
    lost = np.logical_or.reduce([blank for name, blank in blanks.items() if name not in _IF_BLANK])
    for name, blank in blanks.items():
        if name in _IF_BLANK:
            tell(blank & ~lost, f"{name} is blank", _IF_BLANK[name])
    if "status" in blanks:
        no_time = blanks["endog"]
        telling = kind == LEFT
        if no_time[kind == RIGHT].all():
            # Times were written down for the failures alone.
            telling |= kind == RIGHT
        tell(
            no_time & telling,
            "they are censored but have no value",
            "Give survivors the time last seen, and non-detects their limit or left=.",
        )
