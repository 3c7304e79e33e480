"""Signs that a file was not read as it was written, and why a frame may lack a column."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches

import pandas as pd

from .._errors import DataError, listing
from .columns import is_number
from .hints import literal


@contextmanager
def noting_shifted_columns(data: pd.DataFrame) -> Iterator[None]:
    """Where rows have one cell more than the header, pandas makes an index of the first."""
    try:
        yield
    except DataError as error:
        if not _looks_shifted(data):
            raise
        raise DataError(
            f"{error} The last column is empty, so the columns may have shifted: if the file's "
            "rows end in a separator, read it with index_col=False."
        ) from None


def _looks_shifted(data: pd.DataFrame) -> bool:
    first_label = data.index[:1].tolist()
    took_a_column = data.index.names == [None] and first_label not in ([], [0])
    return took_a_column and data.shape[1] > 1 and data.iloc[:, -1].isna().all()


def as_seen(text: object) -> str:
    """Text without what the eye misses: case, spaces, Unicode form and marks that do not print."""
    normal = unicodedata.normalize("NFKC", str(text))
    printed = "".join(c for c in normal if unicodedata.category(c) not in ("Cc", "Cf"))
    return "".join(printed.casefold().split())


def about_column(name: str, data: pd.DataFrame) -> str:
    """Why the data may lack a column of this name, and the columns that it has."""
    labels = [str(label) for label in data.columns]
    return f"{_cause_of_absence(name, labels, data)} The columns are {listing(labels)}.".strip()


def _cause_of_absence(name: str, labels: list[str], data: pd.DataFrame) -> str:
    for label in labels:
        if as_seen(label) == as_seen(name):
            return f"It differs from {label!r} only in case, spaces or marks that do not print."
    if name in data.index.names:
        return "It is the index: use df.reset_index()."
    misread = about_reading(name, data)
    if misread:
        return misread
    for label in labels:
        if name in re.split(r"\W+", label) and not label.isidentifier():
            return f"In a formula, write a name such as {label!r} as Q({literal(label)})."
    close = get_close_matches(str(name), labels, 1)
    return f"Did you mean {close[0]!r}?" if close else ""


def about_reading(name: str, data: pd.DataFrame) -> str:
    """The sign, if there is one, that the file was misread. `name` is a missing column, or ""."""
    labels = [str(label) for label in data.columns]
    row = _row_that_names(name, labels, data)
    if row is not None:
        return (
            f"That name is in row {row} of the data, so a title lies above the header: "
            "read the file with skiprows= or header=."
        )
    mark = _separator_in_header(name, labels)
    if mark is not None:
        return f"The header holds {mark!r}: read the file with that separator, sep={mark!r}."
    if labels and all(label.startswith("Unnamed: ") for label in labels):
        return "The first row of the file is empty: read it with skiprows= or header=."
    if any(map(is_number, data.columns)):
        return "If the file has no header, name its columns with names= when reading it."
    return ""


def _row_that_names(name: str, labels: list[str], data: pd.DataFrame) -> int | None:
    """The row near the top that holds the name, if the header looks like a title."""
    has_gaps = len(labels) == 1 or any(label.startswith("Unnamed: ") for label in labels)
    # A title with fewer cells than the rows makes an index of their first columns.
    has_text_index = data.index.dtype.kind == "O"
    if not name or not (has_gaps or has_text_index):
        return None
    top = data.head(10).reset_index(allow_duplicates=True).to_numpy(dtype=object)
    for row, cells in enumerate(top):
        words = {as_seen(word) for cell in cells for word in re.split("[;\t|]", str(cell))}
        if as_seen(name) in words:
            return row
    return None


def _separator_in_header(name: str, labels: list[str]) -> str | None:
    if len(labels) == 1:
        # A space is common in an honest name, so it counts only where a column is missed.
        marks = ";\t|, " if name else ";\t|,"
        return next((mark for mark in marks if mark in labels[0].strip()), None)
    for mark in ";\t":
        is_present = any(mark in label.strip() for label in labels)
        if is_present and any(name in label.split(mark) for label in labels):
            return mark
    return None
