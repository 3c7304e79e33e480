"""Turn a Nevada table, of each lot's returns in each period, into rows of ages."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing, one_of
from .._numeric import Array
from .columns import BLANKS, plain_numbers, reject
from .frames import as_frame
from .nevada_periods import Returns, periods_in_service
from .sheets import as_seen, noting_shifted_columns
from .variables import column_of

_OUTPUT = ("lower", "upper", "count")
_TOTAL = re.compile(r"(?:grand|sub)? ?(?:totals?|sums?)\b.*|.*\btotals?|all", re.IGNORECASE)
# People type a dash where a spreadsheet has a blank.
_DASHES = re.compile(r"[-\u2010-\u2015\u2212]+")


def from_nevada(table: Any, lot: Any, shipped: str, ages: str = "interval") -> pd.DataFrame:
    """Turn a table of warranty returns by lot and period into ages and counts.

    A lot is in service in the periods in which it has a number: write 0 where none came back,
    and leave the cells blank before it was in service or after its returns were no longer
    counted. Returned units are taken not to go back into service.

    Parameters
    ----------
    table : DataFrame or dict
        A row for each lot. The columns other than `lot` and `shipped` hold the returns in
        successive periods of equal length, from the oldest to the newest.
    lot : str or list of str
        The column that names the lots, or several that describe them.
    shipped : str
        The column with each lot's number of units.
    ages : {"interval", "exact"}
        A return in a lot's k-th period has an age between k - 1 and k, or else of exactly k.

    Returns
    -------
    DataFrame
        The columns lower, upper and count, and those of `lot`. Ages are in periods, and a
        survivor's upper bound is infinite.

    Raises
    ------
    DataError
        If a lot has more returns than units, a row or column holds totals, or it is not clear
        when a lot was in service.

    Examples
    --------
    >>> rows = cm.from_nevada(table, "month", "shipped")  # doctest: +SKIP
    >>> formula = "Interval(lower, upper) ~ 1"
    >>> cm.Weibull.from_formula(formula, rows, freq_weights="count")  # doctest: +SKIP
    """
    one_of("ages", ages, ("interval", "exact"))
    names = lot if isinstance(lot, list) else [lot]
    if not names or shipped in names:
        raise DataError("lot and shipped must name different columns of the table.")
    if taken := [name for name in names if name in _OUTPUT]:
        raise DataError(f"The result has its own column {listing(taken)}. Rename the lots'.")
    given = as_frame(table, "table")
    with noting_shifted_columns(given):
        frame = _tidied(given, names)
        lots = pd.concat([column_of(frame, name, "lot") for name in names], axis=1)
        shipments = column_of(frame, shipped, "shipped")
        returns = _read(frame.drop(columns=[*lots.columns, shipments.name]), lots, shipments)
    return _as_ages(returns, lots, ages)


def _is_blank(cell: object) -> bool:
    if not isinstance(cell, str):
        return pd.isna(cell) is True
    text = as_seen(cell)
    return text in BLANKS or bool(_DASHES.fullmatch(text))


def _tidied(table: pd.DataFrame, lot_names: list[Any]) -> pd.DataFrame:
    """With the lots as columns, one kind of blank, and no empty rows."""
    if any(name in table.index.names and name not in table.columns for name in lot_names):
        table = table.reset_index()
    filled = ~table.map(_is_blank).to_numpy(dtype=bool)
    return table.where(filled)[filled.any(1)]


def _read(periods: pd.DataFrame, lots: pd.DataFrame, shipments: pd.Series) -> Returns:
    if not len(lots):
        raise DataError("table has no rows.")
    unnamed = np.asarray(lots.isna().all(axis=1))
    remedy = "Name each lot, and remove any row of totals or notes."
    reject(unnamed, lots.index, "lot is blank", remedy)
    labels = pd.Index([", ".join(map(_as_text, row)) for row in lots.to_numpy(dtype=object)])
    is_total = np.asarray(lots.map(_says_total).any(axis=1))
    reject(is_total, labels, "table has totals", "Remove such rows: each must be one lot.")

    shipped = _counts("shipped", shipments, labels)
    remedy = "Give each lot's number of units, and remove any row of notes."
    reject(np.isnan(shipped), labels, "shipped is blank", remedy)
    columns = [(label, cells) for label, cells in periods.items() if not _is_filler(label, cells)]
    if not columns:
        raise DataError("table has no column of returns beside lot and shipped.")
    counts = np.column_stack([_returns_in(label, cells, labels) for label, cells in columns])
    returns = Returns(counts, shipped, labels, [_as_text(label) for label, _ in columns])
    _refuse_sums(returns)
    returned = np.nansum(counts, axis=1)
    reject(
        returned > shipped,
        labels,
        "table has more returns than shipments",
        "Each cell must count the units that came back in that period alone, and each unit once. "
        "Check too that every column but lot and shipped is a period.",
        [f"{back:,.0f} of {out:,.0f}" for back, out in zip(returned, shipped, strict=True)],
    )
    return returns


def _as_text(label: object) -> str:
    """The same text for a date, or for a whole number, in whichever type it is held."""
    return str(label).strip().removesuffix(" 00:00:00").removesuffix(".0")


def _says_total(label: object) -> bool:
    words = re.sub(r"[\W_]+", " ", str(label)).strip()
    return bool(_TOTAL.fullmatch(words))


def _is_headless(label: Hashable) -> bool:
    return _is_blank(label) or str(label).startswith("Unnamed: ")


def _is_filler(label: Hashable, cells: pd.Series) -> bool:
    """Whether a column is only a gap in the sheet, or the numbers of its rows."""
    if not (_is_headless(label) or label == "index"):
        return False
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    numbers_the_rows = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return bool(cells.isna().all() or numbers_the_rows)


def _returns_in(label: Hashable, cells: pd.Series, lots: pd.Index) -> Array:
    if _says_total(label):
        raise DataError(f"table has a column of totals, {label!r}. Remove it.")
    try:
        if _is_headless(label):
            raise DataError(f"The column {label!r} has no heading.")
        return _counts(f"The column {label!r}", cells, lots)
    except DataError as error:
        raise DataError(
            f"{error} If it is no period, drop the column or list it in lot=[...]."
        ) from None


def _counts(name: str, cells: pd.Series, lots: pd.Index) -> Array:
    """NaN where they are blank."""
    counts = plain_numbers(name, cells, lots)
    filled = np.where(np.isnan(counts), 0.0, counts)
    reject(
        (filled < 0) | (filled > 1e15) | (filled != np.floor(filled)),
        lots,
        f"{name} is no count of units",
        'If a point separates thousands, read the file with thousands=".".',
        counts,
    )
    return counts


def _refuse_sums(returns: Returns) -> None:
    """Totals under any name: the first or the last line, if it is the sum of several others."""
    counts = np.nan_to_num(returns.counts)
    filled = ~np.isnan(returns.counts)
    with_shipments = np.column_stack([returns.shipped, counts])
    for end in (0, -1):
        spans_all = (filled[end] == filled.any(0)).all()
        if spans_all and _is_sum(with_shipments, end) and counts.any():
            raise DataError(
                f"The row {returns.lots[end]!r} is the total of the others. Remove it: each row "
                "must be one lot."
            )
        if _is_sum(counts.T, end) and np.count_nonzero(counts[:, end]) > 2:
            raise DataError(
                f"The column {returns.periods[end]!r} is the total of the others. Remove it."
            )
    survivors = returns.shipped - counts[:, :-1].sum(1)
    if counts.shape[1] > 1 and (counts[:, -1] == survivors).all() and len(survivors) > 1:
        raise DataError(
            f"The column {returns.periods[-1]!r} holds all the units that are left of every lot, "
            "so it seems to count the survivors. Remove it: they follow from shipped."
        )


def _is_sum(lines: Array, which: int) -> bool:
    others = np.delete(lines, which, axis=0)
    return bool(others.any(1).sum() > 1 and (lines[which] == others.sum(0)).all())


def _as_ages(returns: Returns, lots: pd.DataFrame, ages: str) -> pd.DataFrame:
    """Each lot's returns by age, and then its survivors."""
    in_service = periods_in_service(returns)
    counts = np.where(in_service, returns.counts, 0.0)
    age = in_service.cumsum(1).astype(float)
    earliest = age if ages == "exact" else age - 1
    lower = np.column_stack([earliest, age[:, -1]])
    upper = np.column_stack([age, np.full(len(age), np.inf)])
    count = np.column_stack([counts, returns.shipped - counts.sum(1)]).astype(np.int64)
    has_units = count > 0
    rows = pd.DataFrame(
        {"lower": lower[has_units], "upper": upper[has_units], "count": count[has_units]}
    )
    of_lot, _ = np.nonzero(has_units)
    return pd.concat([rows, lots.iloc[of_lot].reset_index(drop=True)], axis=1)
