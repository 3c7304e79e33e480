"""Read a status column, refusing any coding that could mean two things."""

import numbers
import re
from typing import Any

import numpy as np

from .._errors import DataError, listing
from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT
from .._warn import warn
from .columns import BLANKS, Labels, about_cells, as_column, distinct, name_rows
from .hints import column_code, recoded

MISSING = -1
_UNKNOWN = -2

_WORDS = {
    EXACT: "1, true, f, fail, failed, failure, event, dead, died, death, exact, observed, "
    "uncensored",
    RIGHT: "0, false, s, c, suspended, suspension, censored, alive, running, survived, "
    "survivor, working, withdrawn, removed, right, right censored, runout, runouts, "
    "run out, ran out, ro",
    LEFT: "left, left censored",
    INTERVAL: "interval, interval censored",
}
LABELS = {word: kind for kind, words in _WORDS.items() for word in words.split(", ")}
# The labels of a failure that also say that its time is known.
_TIMED = ("exact", "uncensored")

_LABEL_OF_KIND = {EXACT: "failed", RIGHT: "censored", LEFT: "left", INTERVAL: "interval"}
_MOST_VALUES_SHOWN = 12

# The names of columns in which 1 means censored, as words in lower case.
_FLAG = re.compile(
    r"""\b(?:
        (?:is|left|right|[lr])? (?:cens(?:d|fl|flag|ind|[ou]r\w*)? | cnsr\w*)
        | (?!un|non|not|licen|scen) \w*cens?  # NADA's TCECen, even as tcecen
        | susp | suspen\w+ | alive | running | surviv(?:ed|ors?) | withdrawn | unfailed
        | (?:is)?r[au]n\ ?outs?
        | no[nt]?\ ?(?:detect|fail)\w* | undetected | nd | bdl | bll?o?q | bql | blod
        | (?:below|under|lt)\ ?(?:l?lo[dq]|m?dl|rl|limit|detect\w*) | less\ ?than
    )\b""",
    re.VERBOSE,
)
_NOT_A_FLAG = re.compile(r"\b(?:(?:not|non?|un) (?:cen|susp|r[au]n ?out)|(?:fail\w*|event) or\b)")
# Where a word ends: at anything but a letter, or before a capital as in bloodCen and TCECen.
_WORD_BREAK = re.compile(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def normal_form(cell: object) -> str:
    """A cell as a word, to look up in LABELS."""
    if isinstance(cell, (numbers.Real, np.bool_)):
        if cell == 0:
            return "0"
        return "1" if cell == 1 else str(cell).removesuffix(".0")
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    text = " ".join(str(cell).lower().split())
    if text[:1].isalpha():
        text = text.replace("_", " ").replace("-", " ")
    return {"0.0": "0", "1.0": "1"}.get(text, text)


def read_status(values: Any, index: Labels) -> Array:
    """The kind of each row, MISSING where the status is blank."""
    column = as_column("status", values)
    if column.dtype.kind in "fiub":
        censored = column == 0
        if (censored | (column == 1)).all():
            # EXACT is 0 and RIGHT is 1, and a cast is many times faster than np.where.
            return censored.astype(np.int8)
    codes, cells = distinct("status", column)
    kinds = _kinds_of([normal_form(cell) for cell in cells])
    # A blank has the code -1, and so takes the last entry.
    kind = np.array([*kinds, MISSING], dtype=np.int8)[codes]
    if _UNKNOWN in kinds:
        header = getattr(values, "name", None)
        if header is not None and header in list(cells):
            raise DataError(f"status cannot be read. {about_cells([header], header)}")
        raise DataError(
            "status has an ambiguous or unknown coding. Values seen: "
            f"{listing(cells, _MOST_VALUES_SHOWN)}; first unclear in "
            f"{name_rows(kind == _UNKNOWN, index)}. Recode so that 1 or True means failed and 0 "
            'or False right censored, or to the labels "failed", "censored" and "left".'
            f"{_recoding_hint(values, cells, kinds)}"
        )
    return kind


def called_exact(values: Any) -> Array:
    """Whether each row's status says that the time of its failure is known."""
    codes, cells = distinct("status", as_column("status", values))
    return np.array([*(normal_form(cell) in _TIMED for cell in cells), False])[codes]


def _kinds_of(words: list[str]) -> list[int]:
    known = LABELS | dict.fromkeys(BLANKS, MISSING)
    if "true" in words or "false" in words:
        # Beside true or false, F may be either "failed" or "false".
        del known["f"]
    return [known.get(word, _UNKNOWN) for word in words]


def _recoding_hint(values: Any, cells: Array, kinds: list[int]) -> str:
    """Code that names every value, so that the user can see and correct each guess."""
    kind_of = {cell: kind for cell, kind in zip(cells, kinds, strict=True) if kind != MISSING}
    if len(kind_of) > _MOST_VALUES_SHOWN:
        return ""
    words = {normal_form(cell) for cell in kind_of}
    guesses = {"yes": EXACT, "y": EXACT, "no": RIGHT, "n": RIGHT}
    if words == {"1", "2"}:
        guesses = {"1": RIGHT, "2": EXACT}  # As in R.
    elif words <= {"t", "f", "true", "false"}:
        guesses = {"t": EXACT, "f": RIGHT}
    elif {"0", "1"} <= words:
        guesses["-1"] = LEFT
    # Beside failures alone, a strange word is likely a survivor's; otherwise a mode of failure.
    only_failures = EXACT in kinds and RIGHT not in kinds
    strange = RIGHT if only_failures else EXACT
    labels = {}
    for cell, kind in kind_of.items():
        guess = guesses.get(normal_form(cell), strange if kind == _UNKNOWN else kind)
        labels[cell] = _LABEL_OF_KIND[guess]
    return f" Check each guess in status={recoded(values, 'status', labels)}."


def is_named_as_flag(values: Any) -> bool:
    """Whether `values` have a name under which 1 would mean censored."""
    name = getattr(values, "name", None)
    if not isinstance(name, str):
        return False
    words = _WORD_BREAK.sub(" ", name).lower()
    return bool(_FLAG.search(words)) and not _NOT_A_FLAG.search(words)


def flag_as_status(values: Any, if_set: str, otherwise: str) -> str:
    """Code that turns ones and zeros into these two labels."""
    column = as_column("status", values)
    # Other types may have had blanks, in rows that were dropped since.
    dtype = getattr(values, "dtype", column.dtype)
    if isinstance(dtype, np.dtype) and dtype.kind in "iub":
        return f'np.where({column_code(values, "flag")}, "{if_set}", "{otherwise}")'
    # np.where would take a blank, and the text "0", for true.
    labels = {"1": if_set, "true": if_set, "0": otherwise, "false": otherwise}
    words = {cell: normal_form(cell) for cell in distinct("status", column)[1]}
    return recoded(values, "flag", {c: labels[word] for c, word in words.items() if word in labels})


def warn_of_reversed_flag(argument: str, values: Any) -> None:
    """Warn if `values` are ones and zeros under a name that makes 1 mean censored."""
    if not is_named_as_flag(values):
        return
    _, cells = distinct(argument, as_column(argument, values))
    if not {normal_form(cell) for cell in cells} - BLANKS <= {"0", "1", "true", "false"}:
        return
    taken = "failed" if argument == "status" else "the limit"
    in_its_place = "" if argument == "status" else f"leave {argument} out and "
    warn(
        f"The {argument} column is named {values.name!r}, but 1 or True is read as {taken}. If it "
        f"marks values below a limit, {in_its_place}pass "
        f"status={flag_as_status(values, 'left', 'exact')}; if units that have not failed, "
        f"status={flag_as_status(values, 'censored', 'failed')}. Otherwise rename it."
    )
