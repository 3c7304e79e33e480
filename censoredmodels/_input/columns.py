"""Read one column as numbers, whatever form pandas or a spreadsheet left it in."""

import datetime
import decimal
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._numeric import Array
from .._rows.rows import EXACT, LEFT, RIGHT

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null"})

_NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?)"
_MARKED = re.compile(rf"(?:(<=?|≤)|(>=?|≥))?\s*({_NUMBER})\s*(\+)?")


def index_of(values: Any) -> pd.Index | None:
    return values.index if isinstance(values, (pd.Series, pd.DataFrame)) else None


def name_rows(bad: Array, index: Any, values: Any = None) -> str:
    """The first offending rows, by label where they have one, for a message."""
    places = np.flatnonzero(bad)
    labels = places[:5] if index is None else index[places[:5]]
    text = f"row{'s' if len(places) > 1 else ''} {listing(labels)}"
    if values is not None:
        text += f" ({listing(np.asarray(values)[places[:5]])})"
    return text + (f" and {len(places) - 5:,} more" if len(places) > 5 else "")


def rows_dropped(rows: Array, index: Any, cause: str) -> str:
    counted = f"{rows.sum():,} rows were" if rows.sum() > 1 else "1 row was"
    return f"{counted} dropped because {cause}: {name_rows(rows, index)}."


def level_counts(values: pd.Categorical) -> Array:
    return np.bincount(values.codes + np.int64(1), minlength=len(values.categories) + 1)[1:]


def reject(bad: Array, index: Any, problem: str, remedy: str, values: Any = None) -> None:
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
    if array.ndim != 1:
        hint = " Column names work only in from_formula." if isinstance(values, str) else ""
        if hint and name == "removals":
            hint += " For a plan in text, give scheme=ProgressiveTypeII(text)."
        raise DataError(f"{name} must be one column; got shape {array.shape}.{hint}")
    return array


def refuse_dates(name: str, sample: Any) -> None:
    """`sample` is one cell of the column."""
    if isinstance(sample, (np.timedelta64, datetime.timedelta)):
        raise DataError(
            f"{name} holds timedeltas. Choose a unit and convert them to numbers, as in "
            'df["hours"] = df["duration"] / pd.Timedelta(hours=1).'
        )
    if isinstance(sample, (np.datetime64, datetime.date, datetime.time, pd.Period)):
        raise DataError(
            f"{name} holds dates or clock times. Convert them to the time elapsed, as in "
            'df["days"] = (df["end"] - df["start"]) / pd.Timedelta(days=1).'
        )


def distinct(name: str, column: Array) -> tuple[Array, Array]:
    """Codes (-1 where missing) and the distinct values of a column."""
    if column.dtype.kind == "S":
        column = column.astype(str)
    try:
        return pd.factorize(column.astype(object) if column.dtype.kind in "UT" else column)
    except (TypeError, ValueError, NotImplementedError):
        raise DataError(f"{name} must hold one number or label in each cell.") from None


def _read_cell(name: str, cell: Any) -> tuple[float, int] | None:
    refuse_dates(name, cell)
    if isinstance(cell, (numbers.Real, decimal.Decimal, np.bool_)):
        return float(cell), EXACT
    if not isinstance(cell, str):
        return None
    text = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
    if text in BLANKS:
        return np.nan, EXACT
    match = _MARKED.fullmatch(text)
    if match is None or (match[1] and match[4]):
        return None
    return float(match[3]), LEFT if match[1] else RIGHT if match[2] or match[4] else EXACT


def about_cells(cells: Any, header: Any) -> str:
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


def marked_numbers(name: str, values: Any, index: Any) -> tuple[Array, Array | None]:
    """A private copy as floats, NaN where blank, and the kinds that marks give, if any."""
    column = as_column(name, values)
    if column.dtype.kind in "fiub":
        return column.astype(float), None
    if column.dtype.kind in "mM":
        refuse_dates(name, column.dtype.type())
    codes, cells = distinct(name, column)
    read = [_read_cell(name, cell) for cell in cells]
    unreadable = np.array([item is None for item in read] + [False])[codes]
    if unreadable.any():
        remedy = about_cells(column[unreadable], getattr(values, "name", None))
        reject(unreadable, index, f"{name} cannot be read as a number", remedy, column)
    parsed = np.array([*read, (np.nan, EXACT)], dtype=float)[codes]
    kinds = parsed[:, 1].astype(np.int8)
    return parsed[:, 0].copy(), kinds if kinds.any() else None


def plain_numbers(name: str, values: Any, index: Any) -> Array:
    column, marks = marked_numbers(name, values, index)
    if marks is not None:
        remedy = "Marks belong in a single column of times; give plain numbers here."
        reject(marks != EXACT, index, f"{name} has a censoring mark", remedy, values)
    return column


def as_pandas(values: Any) -> Any:
    """A table with named columns as a DataFrame, whatever holds it; anything else as it is."""
    design = getattr(values, "design_info", None) or getattr(values, "model_spec", None)
    if isinstance(values, (pd.DataFrame, pd.Series)):
        return values
    if design is not None and np.shape(values)[1:] == (len(design.column_names),):
        return pd.DataFrame(np.asarray(values), columns=list(design.column_names))
    if hasattr(values, "schema") and hasattr(values, "to_dict"):
        return pd.DataFrame({name: np.asarray(values[name]) for name in values.columns})
    if hasattr(values, "to_frame") and getattr(values, "name", None):
        return pd.DataFrame({values.name: np.asarray(values)})
    if getattr(getattr(values, "dtype", None), "names", None):
        return pd.DataFrame(np.atleast_1d(values))
    return values.to_pandas() if hasattr(values, "column_names") else values


def matrix(name: str, values: Any, index: Any) -> tuple[Array, list[str] | None]:
    """A private copy of a table of covariates, and its column names if it has any."""
    values = as_pandas(values)
    if isinstance(values, pd.Series):
        values = values.to_frame("x1" if values.name is None else values.name)
    names = None
    if isinstance(values, pd.DataFrame):
        names = [str(column) for column in values.columns]
        if all(isinstance(t, np.dtype) and t.kind in "fiub" for t in values.dtypes):
            return np.array(values.to_numpy(dtype=float), order="C"), names
        columns = [values.iloc[:, i] for i in range(len(names))]
    else:
        array = as_array(name, values)
        array = array[:, None] if array.ndim == 1 else array
        if array.ndim != 2:
            raise DataError(f"{name} must be a table of rows and columns.")
        if array.dtype.kind in "fiub":
            return array.astype(float, order="C"), None
        columns = list(array.T)
    labels = names or range(len(columns))
    try:
        read = [
            plain_numbers(f"{name} column {label!r}", column, index)
            for label, column in zip(labels, columns, strict=True)
        ]
    except DataError as error:
        raise DataError(f"{error} For a factor, use from_formula.") from None
    return np.column_stack(read), names
