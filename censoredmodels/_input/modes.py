"""Read a status column that names the mode of each failure."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import DataError, listing
from .._numeric import Array
from .._rows.rows import EXACT, KIND_NAMES, RIGHT
from .columns import BLANKS, Labels, as_column, distinct, name_rows, reject
from .endog import Endog
from .status import LABELS, MISSING, normal_form

#: The code of a survivor, and of a failure whose mode is not known.
NO_MODE = -1


class ModeColumns(NamedTuple):
    #: Labels for `read_status`; None where endog itself says how each row is censored.
    status: Array | None
    #: The place of each row's mode among all.
    mode: Array


def read_modes(status: Any, names: Sequence[str], endog: Endog, index: Labels) -> ModeColumns:
    """A mode's name comes before any other meaning of a label, so a mode may be "S" or 1."""
    if status is None:
        raise DataError(f"This model needs status=. {_expected(names)}")
    codes, cells = distinct("status", as_column("status", status))
    places = {normal_form(name): place for place, name in enumerate(names)}
    known = LABELS | dict.fromkeys(BLANKS, MISSING) | dict.fromkeys(places, EXACT)
    words = [normal_form(cell) for cell in cells]
    strange = [place for place, word in enumerate(words) if word not in known]
    if strange:
        raise DataError(
            f"status has {listing(cells[strange])}, which is no mode of this model, first in "
            f"{name_rows(np.isin(codes, strange), index)}. {_expected(names)}"
        )
    # A blank has the code -1, and so takes the last entry.
    kind = np.array([*(known[word] for word in words), MISSING])[codes]
    mode = np.array([*(places.get(word, NO_MODE) for word in words), NO_MODE], dtype=float)[codes]
    if not (endog.has_bounds or endog.has_marks):
        return ModeColumns(np.array([*KIND_NAMES, None])[kind], mode)

    if len(kind) == len(endog.kind):
        survives = endog.kind == RIGHT
        reject(
            (kind != MISSING) & ((kind == RIGHT) != survives) & ~np.isnan(endog.time),
            index,
            "status and endog disagree on whether the unit failed",
            "A survivor has no upper bound and no mode; a failure has an upper bound.",
        )
        mode[(kind == MISSING) & ~survives] = np.nan
    return ModeColumns(None, mode)


def _expected(names: Sequence[str]) -> str:
    return (
        f"Each row's status is one of the modes {listing(names)}; or 'censored' for a unit that "
        "has not failed; or 'failed' where the mode is unknown."
    )


def mode_shares(mode: Array, own: Array | slice, n_rows: int, n_modes: int) -> Array:
    """`Rows.modes`, where the rows `own` are the table's. What a scheme implies has no mode."""
    codes = np.full(n_rows, NO_MODE)
    codes[own] = mode
    return np.eye(n_modes + 1)[codes][None]
