"""The labels of the groups that share a random intercept, and groupings that cannot have one."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .._rows.rows import Rows
from .columns import as_column, distinct

#: The argument, and its key among a table's columns and names.
GROUPS = "random_intercept"
#: The way forward where a model cannot have one.
USE_CLUSTERS = (
    "For errors that allow for the groups, leave it out and call "
    'fit(cov_type="cluster", cov_kwds={"groups": ...}).'
)


class Grouping(NamedTuple):
    #: For each row, the place of its label; NaN if that is blank.
    codes: Array
    #: "name", that of the column if it has one; and "labels", in order if they have one.
    names: dict[str, Any]


def read_groups(values: Any) -> Grouping:
    if np.isscalar(values) and not isinstance(values, str):
        raise DataError(
            f"{GROUPS} must give the group of each row, or in from_formula the name of that "
            f"column; got {values!r}."
        )
    codes, labels = distinct(GROUPS, as_column(GROUPS, values))
    order = _order_of(labels, getattr(values, "dtype", None))
    if labels.dtype == object:
        order = order[[not _is_blank(label) for label in labels[order]]]
    # A blank has the code -1, and so takes the last entry.
    places = np.full(len(labels) + 1, np.nan)
    places[order] = np.arange(len(order))
    name = getattr(values, "name", None)
    names = {"name": name if isinstance(name, str) else None, "labels": labels[order]}
    return Grouping(places[codes], names)


def _is_blank(label: object) -> bool:
    return isinstance(label, str) and not label.strip()


def _order_of(labels: Array, dtype: object) -> Array:
    """As a categorical has them, or else sorted; labels of mixed types stay as they came."""
    if isinstance(dtype, pd.CategoricalDtype):
        return dtype.categories.get_indexer(pd.Index(labels)).argsort()
    with suppress(TypeError):
        return labels.argsort(kind="stable")
    return np.arange(len(labels))


class GroupCounts(NamedTuple):
    #: That of the column of labels, if it has one.
    name: str | None
    groups: int
    #: The units in the smallest group and in the largest.
    smallest: float
    largest: float
    #: The coefficients of the location that only differences between groups can tell.
    coefficients: int


def count_groups(rows: Rows, name: str | None) -> GroupCounts:
    assert rows.group is not None
    units = np.bincount(rows.group, rows.counts[0])
    units = units[units > 0]
    between = _coefficients_between_groups(rows)
    return GroupCounts(name, len(units), float(units.min()), float(units.max()), between)


def _coefficients_between_groups(rows: Rows) -> int:
    assert rows.group is not None
    if rows.design is None:
        return 1
    sizes = np.bincount(rows.group)
    columns = rows.design.working_columns(slice(None))
    for column in columns:
        column -= (np.bincount(rows.group, column) / np.maximum(sizes, 1))[rows.group]
    # Each working column had a mean square of 1 before its groups' means were taken off.
    left_within = np.linalg.eigvalsh(columns @ columns.T) / len(rows.group)
    return int(np.count_nonzero(left_within < 1e-12))


def require_replication(counts: GroupCounts) -> None:
    """Refuse data that cannot tell a spread between the groups."""
    column = GROUPS if counts.name is None else f"{GROUPS}={counts.name!r}"
    known = "Leave it out, or give a spread that is known by fixed={'group_sd': ...}."
    if counts.groups < 2:
        raise DataError(
            f"{column} has only one group, whose effect cannot be told from the intercept, so "
            f"there is no spread between groups to estimate. {known}"
        )
    if counts.largest <= 1:
        raise DataError(
            f"Each group of {column} has only one unit, so the spread between groups cannot be "
            f"told from that within them. Check that the column names what units share. {known}"
        )
    if counts.coefficients >= counts.groups:
        raise DataError(
            f"The covariates already give each of the {counts.groups} groups of {column} a "
            "location of its own, as when that column is also a factor in the formula, so no "
            "spread between groups is left to estimate. Take the factor out of the formula, or "
            f"leave {GROUPS} out."
        )
