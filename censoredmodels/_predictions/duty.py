"""A history that a prediction is for, such as a duty cycle."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._input.columns import as_pandas, matrix
from .._input.courses import courses_by_name
from .._input.formula import Formula
from .._input.history import History, check_is_history, keys_of
from .._input.joined import Joined
from .._input.stepped import courses_by_formula
from .._input.variables import column_of
from .._records.model import ModelRecord
from .._rows.steps import Courses


class Duty(NamedTuple):
    """Some new units that follow a history."""

    #: Their covariates in the first steps, and how those change.
    frame: pd.DataFrame
    courses: Courses | None


def duty_of(
    model: ModelRecord, history: History, exog: Any, formula: Formula | None, offset: Any
) -> Duty:
    """`exog` holds the units' own covariates, which `formula` reads if there is one."""
    check_is_history(history)
    model.family.require_exposure()
    names = model.outline.columns["exog"]
    joined = Joined(history, _own_covariates(history, exog, formula, names))
    of_location = _read_by_location(model, formula)
    if not any(name in joined.columns for name in of_location):
        raise DataError(
            f"The history has the columns {listing(joined.columns)}, but none of the model's "
            f"covariates: {listing(of_location) or 'it has none'}. Name them as in the fit."
        )
    lacking = [name for name in of_location if name not in joined.frame.columns]
    if exog is None and lacking and offset is None:
        raise DataError(f"The history lacks {listing(lacking)}. Give what does not change as exog.")
    if formula is None:
        frame = pd.DataFrame({name: column_of(joined.frame, name, "The model") for name in names})
        return Duty(frame, courses_by_name(joined, names))
    if offset is not None and formula.offset_column in joined.columns:
        raise DataError("The history has the column of the offset, so leave offset= out.")
    others = [name for side in formula.sides if side != "exog" for name in formula.reads(side)]
    joined.check(of_location, others)
    return Duty(joined.frame, courses_by_formula(joined, formula, names))


def _own_covariates(
    history: History, exog: Any, formula: Formula | None, names: list[str]
) -> pd.DataFrame:
    """With no `exog`, there is one unit for each profile."""
    if exog is None:
        index = pd.RangeIndex(1)
        if history.on is not None:
            index = keys_of(history).infer_objects().rename(history.on)
        return pd.DataFrame({} if formula else {"const": 1.0}, index)
    table = as_pandas(exog)
    if isinstance(table, pd.DataFrame):
        return table
    values, _ = matrix("exog", np.atleast_2d(table), None)
    if values.shape[1] != len(names):
        raise DataError(
            f"Beside a history, exog must be a frame, or have the columns {listing(names)}."
        )
    return pd.DataFrame(values, columns=names)


def _read_by_location(model: ModelRecord, formula: Formula | None) -> list[str]:
    if formula is None:
        return model.outline.columns["exog"]
    return formula.reads("exog") + ([formula.offset_column] if formula.offset_column else [])


def history_beside(model: ModelRecord, history: History | None, others: Any) -> History | None:
    """That of the units `others`, with which some that follow `history` are compared.

    They follow it too, unless they give constant values for what it changes.
    """
    if history is None or not isinstance(others, (Mapping, pd.DataFrame, pd.Series)):
        return None
    changing = [name for name in history.steps.columns if name != history.on]
    read = _read_by_location(model, model.formula)
    return None if any(name in others for name in changing if name in read) else history


def require_constant_covariates(formula: Formula, frame: pd.DataFrame) -> None:
    """The data of a fit with a history need not have the columns that a prediction does."""
    if lacking := [name for name in formula.changing if name not in frame.columns]:
        raise DataError(
            f"exog lacks {listing(lacking)}, which the fit read from its history. Give constant "
            "values in exog, or changing ones as history=. With neither exog nor history, a "
            "prediction is for the fit's own units."
        )
