"""Slips in a formula or in the sheet behind it: notice them, and say what was meant."""

import ast
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from patsy import PatsyError
from patsy.parse_formula import parse_formula

from .._errors import DataError, listing
from .._numeric import Array
from .._warn import warn
from .columns import about_cells, level_counts, rows_dropped

MAX_COLUMNS, MAX_CELLS = 10_000, 500_000_000

_FROM_R = {
    "Surv": "Put the time alone on the left and give the failure indicator as status=, or write "
    "Interval(lower, upper) for two bounds. A start time is entry=.",
    "offset": 'Leave it out of the formula and pass offset="column".',
    "strata": 'For a sigma in each stratum, pass scale_formula="~ 0 + C(column)".',
    "cluster": 'Leave it out, and fit(cov_type="cluster", cov_kwds={"groups": "column"}).',
    "factor": "Write C(column) for a factor.",
    **{name: f"Write np.{name}." for name in ("log", "log10", "exp", "sqrt")},
    "pd": "Import pandas as pd where from_formula is called.",
}
_DIGITS = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")
_FORMATTED = re.compile(r"\s*[+\-\N{MINUS SIGN}$€£]?\d+([.,' \xa0\u202f]\d+)*\s*%?\s*")


@contextmanager
def as_data_error(text: str, remedy: str = "", data: pd.DataFrame | None = None) -> Iterator[None]:
    """A formula is the user's code, so whatever it raises is a fault of the input."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        cause = error.__cause__ or error
        if isinstance(cause, (DataError, MemoryError)):
            raise cause from None
        if re.search("outside the outermost knots|extend (above|below|beyond)", str(cause)):
            remedy = (
                "A B-spline has no value outside the range that it was fitted to. Give it "
                "lower_bound= and upper_bound= that cover the new data, or use cr()."
            )
        elif data is not None:
            odd = [c for c in map(str, data.columns) if c in text and not c.isidentifier()]
            remedy = f'Write the name as Q("{odd[0]}").' if odd else _about_reading("", data)
        raise DataError(f"Cannot evaluate {text.strip()!r}: {cause}\n{remedy}".strip()) from None


@contextmanager
def noting_shifted_columns(data: pd.DataFrame) -> Iterator[None]:
    """Where rows have one cell more than the header, pandas makes an index of the first."""
    try:
        yield
    except DataError as error:
        took_a_column = data.index.names == [None] and data.index[:1].tolist() not in ([], [0])
        if not (took_a_column and data.shape[1] > 1 and data.iloc[:, -1].isna().all()):
            raise
        raise DataError(
            f"{error} The last column is empty, so the columns may have shifted: if the file's "
            "rows end in a separator, read it with index_col=False."
        ) from None


def _plain(text: Any) -> str:
    """Text without what the eye misses: case, spaces and Unicode form."""
    seen = (
        c
        for c in unicodedata.normalize("NFKC", str(text))
        if unicodedata.category(c) not in ("Cc", "Cf")
    )
    return "".join("".join(seen).casefold().split())


def _shown(text: str) -> str:
    """Quoted, with escapes where it would look the same as its normal form."""
    return repr(text) if unicodedata.is_normalized("NFKC", text) else ascii(text)


def _about_reading(name: str, data: pd.DataFrame) -> str:
    """The sign, if there is one, that the file was not read as it was written."""
    labels = [str(label) for label in data.columns]
    top = data.head(10).reset_index(allow_duplicates=True).to_numpy(dtype=object)
    has_gaps = len(labels) == 1 or any(label.startswith("Unnamed: ") for label in labels)
    for row, cells in enumerate(top if has_gaps or data.index.dtype.kind == "O" else ()):
        words = {_plain(word) for cell in cells for word in re.split("[;\t|]", str(cell))}
        if name and _plain(name) in words:
            return (
                f"That name is in row {row} of the data, so a title lies above the header: "
                "read the file with skiprows= or header=."
            )
    for mark in (";", "\t", "|", ",", " ") if len(labels) == 1 else (";", "\t"):
        if any(mark in label.strip() for label in labels) and (mark != " " or name):
            if len(labels) > 1 and not any(name in label.split(mark) for label in labels):
                continue
            return f"The header holds {mark!r}: read the file with that separator, sep={mark!r}."
    if labels and all(label.startswith("Unnamed: ") for label in labels):
        return "The first row of the file is empty: read it with skiprows= or header=."
    if any(map(is_number, data.columns)):
        return "If the file has no header, name its columns with names= when reading it."
    return ""


def about_column(name: str, data: pd.DataFrame) -> str:
    """Why the data may lack a column of this name."""
    labels = [str(label) for label in data.columns]
    alike = [label for label in labels if _plain(label) == _plain(name)]
    longer = [c for c in labels if name in re.split(r"\W+", c) and not c.isidentifier()]
    if alike:
        cause = f"It differs from {alike[0]!r} only in case, spaces or marks that do not print."
    elif name in data.index.names:
        cause = "It is the index: use data.reset_index()."
    elif not (cause := _about_reading(name, data)):
        if longer:
            cause = f'In a formula, write a name such as {longer[0]!r} as Q("{longer[0]}").'
        elif close := get_close_matches(name, labels, 1):
            cause = f"Did you mean {close[0]!r}?"
    return f"{cause} The columns are {listing(labels)}.".strip()


def unknown_name(name: str, data: pd.DataFrame, variable: Any = None) -> DataError:
    if name in _FROM_R and _plain(name) not in map(_plain, data.columns):
        return DataError(f"A formula here has no {name}(). {_FROM_R[name]}")
    if shape := np.shape(variable):
        return DataError(
            f"The variable {name!r} has shape {shape}; the data has {len(data):,} rows."
        )
    return DataError(
        f"The formula names {name!r}, which the data lacks. {about_column(name, data)}"
    )


def check_operators(side: str) -> None:
    """Look for operators that do not mean in a formula what they seem to."""
    unquoted = re.sub(r""""[^"]*"|'[^']*'|`[^`]*`""", "x", side)
    if re.search(r"(?<![\w)\]])\.(?!\w)", unquoted):
        raise DataError('A formula cannot use "." for all other columns; name each covariate.')
    if "%in%" not in unquoted and ("**" in unquoted or "^" in unquoted):
        with suppress(PatsyError):
            nodes = [parse_formula(re.sub("`([^`]*)`", r"Q('\1')", side).replace("^", "**"))]
            for node in nodes:
                nodes.extend(node.args)
                if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
                    base, power = (part.token.extra if part.token else "" for part in node.args)
                    warn(
                        f"In a formula, a power of {base} is its interaction with itself, which "
                        f"is only {base}. For arithmetic, write I({base}**{power})."
                    )


def check_caret(tree: ast.AST, columns: Mapping[str, Any]) -> None:
    """Refuse ^ unless it joins two conditions, as Python means it to."""
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            for operand in (node.left, node.right):
                parts = list(ast.walk(operand))
                named = [columns[p.id] for p in parts if getattr(p, "id", None) in columns]  # type: ignore[attr-defined]
                is_flag = named and all(np.isin(c[pd.notna(c)], (0, 1)).all() for c in named)
                if not (is_flag or any(isinstance(p, (ast.Compare, ast.Call)) for p in parts)):
                    power = ast.unparse(tree).replace(" ^ ", "**")
                    power = power if isinstance(tree, ast.Call) else f"I({power})"
                    raise DataError(f"In Python, ^ is not a power but exclusive or. Write {power}.")


def is_number(cell: Any) -> bool:
    """Whether a cell is a number held as text."""
    return isinstance(cell, str) and bool(_DIGITS.fullmatch(cell))


def with_guarded_numbers(name: str, column: pd.Series) -> pd.Series:
    """The same text, but its numbers refuse to be repeated by * or joined by +."""

    class Digits(str):
        def __mul__(self, other: Any) -> str:
            raise DataError(
                f"{name!r} holds numbers as text, which * would repeat and + would join. "
                "Convert it with pd.to_numeric, or write C(...) round labels that you join."
            )

        __rmul__ = __mul__

        def __add__(self, other: Any) -> str:
            return self * other if type(other).__name__ == "Digits" else str(self) + other

    codes, cells = pd.factorize(column)
    guarded = [Digits(cell) if is_number(cell) else cell for cell in cells]
    return pd.Series(np.array([*guarded, np.nan], object)[codes], column.index, object, name)


def check_levels(name: str, values: pd.Categorical, declared: bool) -> None:
    """Warn of levels that look like slips of typing."""
    counts = level_counts(values)
    cells = {
        c: n for c, n in zip(values.categories, counts, strict=True) if n and isinstance(c, str)
    }
    spellings: dict[str, list[str]] = {}
    for cell in cells:
        spellings.setdefault(_plain(cell), []).append(cell)
    if alike := [group for group in spellings.values() if len(group) > 1]:
        shown = "; ".join(" and ".join(map(_shown, group)) for group in alike[:5])
        warn(
            f"The factor {name!r} has levels that differ only in case, spaces or Unicode form, "
            f"and each is fitted by itself: {shown}. If they are the same, merge them, as with "
            '.str.normalize("NFKC").str.strip().str.lower().'
        )
    if declared:
        return
    numeric = [cell for cell in cells if is_number(cell) or _FORMATTED.fullmatch(cell)]
    stray = [cell for cell in cells if not is_number(cell)]
    mostly = len(numeric) > 1 and sum(cells[cell] for cell in numeric) >= 0.75 * counts.sum()
    remedy = f"Convert it with pd.to_numeric for a slope, or write C({name}) to keep the factor."
    if mostly and stray:
        warn(
            f"The covariate {name!r} holds numbers, but is taken as a factor because of the cells "
            f"{listing(stray, 5)}. {about_cells(stray, name)} {remedy}"
        )
    elif len(numeric) > 2 and not stray:
        warn(f"The covariate {name!r} holds numbers as text, and is taken as a factor. {remedy}")


def require_fair_size(products: list[list[str]], values: Mapping[str, Any]) -> None:
    """Refuse factors whose columns would not fit in memory, before any is made."""
    used = {code: values[code] for product in products for code in product}
    levels = {c: len(v.categories) for c, v in used.items() if isinstance(v, pd.Categorical)}
    width = sum(math.prod(max(levels.get(c, 0) - 1, 1) for c in product) for product in products)
    if levels and width > 100:
        code = max(levels, key=levels.__getitem__)
        if width > MAX_COLUMNS or width * len(used[code]) > MAX_CELLS:
            raise DataError(
                f"The factor {code!r} has {levels[code]:,} levels, so the design would have "
                f"{width:,} columns in {len(used[code]):,} rows; the most is {MAX_COLUMNS:,} "
                f"columns and {MAX_CELLS:,} cells. If it is a serial number, leave it out; if "
                "it is a measurement, convert it with pd.to_numeric."
            )


def depends_on_other_rows(code: str) -> DataError:
    return DataError(
        f"The value of {code!r} in one row depends on the other rows, so new data would not get "
        "what the fit got. Use center(x) or standardize(x), which remember the fitted values, "
        "or fixed numbers, or make the term a column of the data."
    )


def undefined_response(text: str, rows: Array, index: pd.Index) -> str:
    dropped = rows_dropped(rows, index, f"the left side {text.strip()!r} makes NaN of the value")
    return (
        f"{dropped} Readings below a limit should be censored instead: "
        "raise them to it with .clip(lower=limit) and give left=, or use LogNormal for a log."
    )
