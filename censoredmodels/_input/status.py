"""Read a status column, refusing any coding that could mean two things."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._censoring.rows import EXACT, LEFT, RIGHT
from .._errors import DataError, listing
from .._numeric import Array
from .columns import BLANKS, as_column, distinct, name_rows

MISSING, _UNKNOWN = -1, -2

_WORDS = {
    EXACT: "1, true, f, fail, failed, failure, event, dead, died, death, exact, observed, "
    "uncensored",
    RIGHT: "0, false, s, c, suspended, suspension, censored, alive, running, survived, "
    "survivor, working, withdrawn, removed, right, right censored",
    LEFT: "left, left censored",
}
LABELS = {word: kind for kind, words in _WORDS.items() for word in words.split(", ")}


def _normal_form(cell: Any) -> str:
    if isinstance(cell, (numbers.Real, np.bool_)):
        return {0: "0", 1: "1"}.get(cell, "?")  # type: ignore[call-overload]
    cell = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    text = " ".join(str(cell).lower().split())
    if text[:1].isalpha():
        text = text.replace("_", " ").replace("-", " ")
    return {"0.0": "0", "1.0": "1"}.get(text, text)


def read_status(values: Any, index: Any) -> Array:
    """The kind of each row, MISSING where the status is blank."""
    column = as_column("status", values)
    if column.dtype.kind in "fiub":
        censored = column == 0
        if (censored | (column == 1)).all():
            return censored.astype(np.int8)
    codes, cells = distinct("status", column)
    words = [_normal_form(cell) for cell in cells]
    kinds = [MISSING if word in BLANKS else LABELS.get(word, _UNKNOWN) for word in words]
    if "f" in words and {"true", "false"} & set(words):
        # Beside true or false, F may be either "failed" or "false".
        kinds = [_UNKNOWN if w == "f" else k for w, k in zip(words, kinds, strict=True)]
    kind = np.array([*kinds, MISSING], dtype=np.int8)[codes]
    if (kind == _UNKNOWN).any():
        example = listing([cells[kinds.index(_UNKNOWN)]])
        raise DataError(
            f"status has an ambiguous or unknown coding. Values seen: {listing(cells, 12)}; "
            f"first unclear in {name_rows(kind == _UNKNOWN, index)}. Recode so that 1 or "
            "True means failed and 0 or False right censored: if "
            f'{example} means failed, pass status=(df["status"] == {example}). Or map the '
            'values to the labels "failed", "censored" and "left" with Series.map.'
        )
    return kind
