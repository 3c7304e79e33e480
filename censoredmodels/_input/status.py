"""Read a status column, refusing any coding that could mean two things."""

import numbers
import re
from typing import Any

import numpy as np

from .._errors import DataError, listing
from .._numeric import Array
from .._rows.rows import EXACT, LEFT, RIGHT
from .._warn import warn
from .columns import BLANKS, about_cells, as_column, distinct, name_rows

MISSING, _UNKNOWN = -1, -2

_WORDS = {
    EXACT: "1, true, f, fail, failed, failure, event, dead, died, death, exact, observed, "
    "uncensored",
    RIGHT: "0, false, s, c, suspended, suspension, censored, alive, running, survived, "
    "survivor, working, withdrawn, removed, right, right censored",
    LEFT: "left, left censored",
}
LABELS = {word: kind for kind, words in _WORDS.items() for word in words.split(", ")}

# The names of columns in which 1 means censored, as words in lower case.
_FLAG = re.compile(
    r"\b(?:(?:is|left|right|[lr])?(?:cens(?:d|fl|flag|ind|[ou]r\w*)?|cnsr\w*)"
    r"|susp|suspen\w+|alive|running|surviv(?:ed|ors?)"
    r"|withdrawn|unfailed|no[nt]? ?(?:detect|fail)\w*|undetected|nd|bdl|bll?o?q|bql|blod"
    r"|(?:below|under|lt) ?(?:l?lo[dq]|m?dl|rl|limit|detect\w*)|less ?than)\b"
)
_NOT_A_FLAG = re.compile(r"\b(?:(?:not|non|un) (?:cens|susp)|(?:fail\w*|event) or\b)")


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
        header = getattr(values, "name", None)
        if header is not None and header in list(cells):
            raise DataError(f"status cannot be read. {about_cells([header], header)}")
        example = listing([cells[kinds.index(_UNKNOWN)]])
        raise DataError(
            f"status has an ambiguous or unknown coding. Values seen: {listing(cells, 12)}; "
            f"first unclear in {name_rows(kind == _UNKNOWN, index)}. Recode so that 1 or "
            "True means failed and 0 or False right censored: if "
            f'{example} means failed, pass status=(df["status"] == {example}). Or map the '
            'values to the labels "failed", "censored" and "left" with Series.map.'
        )
    return kind


def warn_of_reversed_flag(argument: str, values: Any) -> None:
    """Warn if `values` are ones and zeros under a name that makes 1 mean censored."""
    name = getattr(values, "name", None)
    if not isinstance(name, str):
        return
    words = re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()
    if not _FLAG.search(words) or _NOT_A_FLAG.search(words):
        return
    cells = {_normal_form(cell) for cell in distinct(argument, as_column(argument, values))[1]}
    if cells <= {"0", "1", "true", "false"}:
        taken = "failed" if argument == "status" else "the limit"
        warn(
            f"The {argument} column is named {name!r}, but 1 or True is read as {taken}. If it "
            f'marks values below a limit, pass status=np.where(df[{name!r}], "left", "exact"); '
            f'if units that have not failed, status=np.where(df[{name!r}], "censored", '
            '"failed"). Otherwise rename it.'
        )
