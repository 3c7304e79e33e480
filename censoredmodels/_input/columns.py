"""Read one column as numbers, whatever form pandas or a spreadsheet left it in."""

import datetime
import decimal
import numbers
import re
from collections.abc import Hashable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._numeric import Array
from .._rows.rows import EXACT, LEFT, RIGHT
from .hints import literal

#: What a message calls each row; None for its position.
Labels: TypeAlias = "pd.Index | Array | None"

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null"})

_NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?)"
_MARKED = re.compile(
    rf"(?:(?P<below><=?|≤)|(?P<above>>=?|≥))?\s*(?P<number>{_NUMBER})\s*(?P<plus>\+)?"
)
_DIGITS = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


class _Reading(NamedTuple):
    value: float
    #: EXACT, unless a mark says otherwise.
    kind: int


_BLANK = _Reading(np.nan, EXACT)


def is_number(cell: object) -> bool:
    """Whether a cell is a number held as text."""
    return isinstance(cell, str) and bool(_DIGITS.fullmatch(cell))


def index_of(values: Any) -> pd.Index | None:
    return values.index if isinstance(values, (pd.Series, pd.DataFrame)) else None


def name_rows(bad: Array, index: Labels, values: Any = None) -> str:
    """The first offending rows, by label where they have one, for a message."""
    places = np.flatnonzero(bad)
    first = places[:5]
    noun = "rows" if len(places) > 1 else "row"
    text = f"{noun} {listing(first if index is None else index[first])}"
    if values is not None:
        text += f" ({listing(np.asarray(values)[first])})"
    if len(places) > len(first):
        text += f" and {len(places) - len(first):,} more"
    return text


def rows_dropped(rows: Array, index: Labels, cause: str) -> str:
    counted = f"{rows.sum():,} rows were" if rows.sum() > 1 else "1 row was"
    return f"{counted} dropped because {cause}: {name_rows(rows, index)}."


def level_counts(values: pd.Categorical) -> Array:
    # A blank has the code -1, so it is counted first and then left off.
    shifted = values.codes.astype(np.int64) + 1
    return np.bincount(shifted, minlength=len(values.categories) + 1)[1:]


def reject(bad: Array, index: Labels, problem: str, remedy: str, values: Any = None) -> None:
    """Raise an error that names the `bad` rows, if there are any."""
    if bad.any():
        raise DataError(f"{problem} in {name_rows(bad, index, values)}. {remedy}")


def as_array(name: str, values: Any) -> Array:
    """Any array-like as a numpy array, with nothing parsed yet."""
    if isinstance(values, np.ma.MaskedArray):
        return np.array(values.tolist(), dtype=object)
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise DataError(f"{name} must be a rectangular array or table.") from None
    if array.dtype.kind in "US" and not isinstance(values, np.ndarray):
        # numpy would turn the numbers and blanks of a mixed list into text.
        return np.asarray(values, dtype=object)
    return array


def as_column(name: str, values: Any) -> Array:
    array = as_array(name, values)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim == 1:
        return array
    message = f"{name} must be one column; got shape {array.shape}."
    if isinstance(values, str):
        message += " Column names work only in from_formula."
        if name == "removals":
            message += f" For a plan in text, give scheme=cm.ProgressiveTypeII({literal(values)})."
    raise DataError(message)


def refuse_dates(name: str, sample: object, label: Hashable = None) -> None:
    """`sample` is one cell of the column, and `label` its name in the user's frame."""
    column = "column" if label is None else f"df[{literal(label)}]"
    if isinstance(sample, (np.timedelta64, datetime.timedelta)):
        raise DataError(
            f"{name} holds timedeltas. Choose a unit and convert them to numbers, as in "
            f"pd.to_timedelta({column}) / pd.Timedelta(hours=1)."
        )
    if isinstance(sample, datetime.time):
        elapsed = f"pd.to_timedelta(pd.Series({column}).map(str)) / pd.Timedelta(hours=1)"
    elif isinstance(sample, (np.datetime64, datetime.date, pd.Period)):
        if isinstance(sample, pd.Period):
            dates = f"pd.Series({column}).dt.start_time"
        else:
            dates = f"pd.to_datetime({column})"
        elapsed = f"({dates} - start) / pd.Timedelta(days=1), where start is when each unit began"
    else:
        return
    raise DataError(
        f"{name} holds dates or clock times. Convert them to the time elapsed, as in {elapsed}."
    )


def distinct(name: str, column: Array) -> tuple[Array, Array]:
    """Codes (-1 where missing) and the distinct values of a column."""
    if column.dtype.kind == "S":
        column = column.astype(str)
    if column.dtype.kind in "UT":
        column = column.astype(object)
    try:
        return pd.factorize(column)
    except (TypeError, ValueError, NotImplementedError):
        raise DataError(f"{name} must hold one number or label in each cell.") from None


def _read_cell(cell: object) -> _Reading | None:
    """None if the cell cannot be read."""
    if isinstance(cell, np.timedelta64):
        return None  # numpy counts it among the integers.
    if isinstance(cell, (numbers.Real, decimal.Decimal, np.bool_)):
        return _Reading(float(cell), EXACT)
    if not isinstance(cell, str):
        return None
    text = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
    if text in BLANKS:
        return _BLANK
    match = _MARKED.fullmatch(text)
    if match is None or (match["below"] and match["plus"]):
        return None
    value = float(match["number"])
    if match["below"]:
        return _Reading(value, LEFT)
    if match["above"] or match["plus"]:
        return _Reading(value, RIGHT)
    return _Reading(value, EXACT)


def about_cells(cells: Array | list[Any], header: Hashable) -> str:
    """The likely reason why these cells are not numbers."""
    texts = [str(cell).strip() for cell in cells[:50]]
    if str(header).strip() in texts:
        return "The header is repeated among the data: remove that row."
    if any(re.fullmatch(r"[<>+-]?[\d.,]*\d,\d[\d.,]*\+?", text) for text in texts):
        return (
            "A comma may be a decimal point or a thousands separator: read the file with "
            'decimal="," or thousands=",".'
        )
    if all(text.startswith("#") or not re.search(r"\d", text) for text in texts):
        return (
            "Remove any row of units, totals or notes, and name the words that mean missing "
            "with na_values= when reading the file."
        )
    return (
        "Write numbers with a decimal point and without thousands separators or units. A "
        'censored time may be marked as "120+", ">120" or "<0.5".'
    )


def marked_numbers(name: str, values: Any, index: Labels) -> tuple[Array, Array | None]:
    """A private copy as floats, NaN where blank, and the kinds that marks give, if any."""
    column = as_column(name, values)
    if column.dtype.kind in "fiub":
        return column.astype(float), None
    header = getattr(values, "name", None)
    if column.dtype.kind in "mM":
        refuse_dates(name, column.dtype.type(), header)
    # Each distinct cell is read once. A blank has the code -1, and so takes the last entry.
    codes, cells = distinct(name, column)
    readings = [*map(_read_cell, cells), _BLANK]
    if None in readings:
        is_unreadable = np.array([reading is None for reading in readings])
        for cell in cells[is_unreadable[:-1]]:
            refuse_dates(name, cell, header)
        rows = is_unreadable[codes]
        remedy = about_cells(column[rows], header)
        reject(rows, index, f"{name} cannot be read as a number", remedy, column)
    read_values, read_kinds = np.array(readings, dtype=float).T
    kinds = read_kinds.astype(np.int8)[codes]
    has_marks = (kinds != EXACT).any()
    return read_values[codes], kinds if has_marks else None


def plain_numbers(name: str, values: Any, index: Labels) -> Array:
    column, marks = marked_numbers(name, values, index)
    if marks is not None:
        remedy = "Marks belong in a single column of times; give plain numbers here."
        reject(marks != EXACT, index, f"{name} has a censoring mark", remedy, values)
    return column


def as_pandas(values: Any) -> Any:
    """A table with named columns as a DataFrame, whatever holds it; anything else as it is."""
    if isinstance(values, (pd.DataFrame, pd.Series)):
        return values
    design = getattr(values, "design_info", None) or getattr(values, "model_spec", None)
    if design is not None and np.shape(values)[1:] == (len(design.column_names),):
        # A matrix from patsy or formulaic.
        return pd.DataFrame(np.asarray(values), columns=list(design.column_names))
    if hasattr(values, "schema") and hasattr(values, "to_dict"):
        # A polars frame.
        return pd.DataFrame({name: np.asarray(values[name]) for name in values.columns})
    if hasattr(values, "to_frame") and getattr(values, "name", None):
        # A polars Series.
        return pd.DataFrame({values.name: np.asarray(values)})
    if getattr(getattr(values, "dtype", None), "names", None):
        # A record array, or one row of it.
        return pd.DataFrame(np.atleast_1d(values))
    if hasattr(values, "column_names"):
        # A pyarrow table.
        return values.to_pandas()
    return values


def matrix(name: str, values: Any, index: Labels) -> tuple[Array, list[str] | None]:
    """A private copy of a table of covariates, and its column names if it has any."""
    values = as_pandas(values)
    if isinstance(values, pd.Series):
        values = values.to_frame("x1" if values.name is None else values.name)
    if isinstance(values, pd.DataFrame):
        names = [str(label) for label in values.columns]
        if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in values.dtypes):
            return np.array(values.to_numpy(dtype=float), order="C"), names
        columns = [(str(label), column) for label, column in values.items()]
        return _read_by_column(name, columns, index), names
    array = as_array(name, values)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise DataError(f"{name} must be a table of rows and columns.")
    if array.dtype.kind in "fiub":
        return array.astype(float, order="C"), None
    return _read_by_column(name, list(enumerate(array.T)), index), None


def _read_by_column(name: str, columns: list[tuple[Any, Any]], index: Labels) -> Array:
    try:
        read = [plain_numbers(f"{name} column {label!r}", cells, index) for label, cells in columns]
    except DataError as error:
        raise DataError(f"{error} For a factor, use from_formula.") from None
    return np.column_stack(read)
