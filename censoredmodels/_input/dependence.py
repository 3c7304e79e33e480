"""Find out whether a term's value in one row depends on the other rows, as `x - x.mean()` does.

A formula is arbitrary code, so the only way is to evaluate it on parts of the data.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .variables import Column, Inputs, take


def depends_on_other_rows(
    evaluate: Callable[[Inputs], Column],
    inputs: Inputs,
    labels: Iterable[str],
    samples: Sequence[Array] = (),
) -> bool:
    """Try each half by itself, then the extreme rows, where a centre or a quantile shows most.

    `labels` are those of the columns that the term reads. `samples` are further sets of rows.
    """
    whole = evaluate(inputs)
    n_rows = len(inputs.index)
    halves = np.array_split(np.arange(n_rows)[::-1], min(n_rows, 2))
    extremes = {0}
    for column in (whole, *(inputs.columns[label] for label in labels)):
        extremes.update(_extreme_rows(column, n_rows))
    singles = [np.array([row]) for row in sorted(extremes)]
    for rows in (*samples, *halves, *singles):
        try:
            if not same(evaluate(inputs.take(rows)), take(whole, rows)):
                return True
        except DataError:
            # Much honest code fails on a single row.
            if len(rows) > 1:
                return True
    return False


def _extreme_rows(column: Column, n_rows: int) -> list[int]:
    """The rows of the first gap, the least value and the greatest, in up to three columns."""
    cells = np.asarray(getattr(column, "codes", column))
    if cells.dtype.kind not in "bifmM":
        return []
    table = cells.reshape(n_rows, -1)[:, :3].astype(float)
    filled = np.nan_to_num(table)
    # argmin stops at a NaN.
    return [*table.argmin(0), *filled.argmin(0), *filled.argmax(0)]


def same(first: Column, second: Column) -> bool:
    """Whether two sets of values are equal up to rounding."""
    first = np.asarray(first)
    second = np.asarray(second)
    if first.shape != second.shape:
        return False
    blank = pd.isna(first)
    if not np.array_equal(blank, pd.isna(second)):
        return False
    first = first[~blank]
    second = second[~blank]
    if first.dtype.kind not in "biuf" or second.dtype.kind not in "biuf":
        return bool(np.all(first.astype(object) == second.astype(object)))
    if np.array_equal(first, second):
        return True
    first = first.astype(float)
    second = second.astype(float)
    size = np.abs(second[np.isfinite(second)]).max(initial=0.0)
    return bool(np.allclose(first, second, rtol=1e-11, atol=1e-13 * size))
