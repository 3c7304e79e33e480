"""The units that a prediction is for: their covariates, offsets and limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._input.columns import as_array, as_pandas, index_of, matrix, plain_numbers
from .._input.formula import Formula
from .._input.frames import as_frame
from .._input.variables import column_of
from .._numeric import Array
from .._records.falls import warn_of_fall
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._rows.steps import Courses
from .duty import duty_of, require_constant_covariates
from .exposed import exposed
from .setting import Limits, Setting


def fitted_setting(fit: FitRecord, source: Array | None) -> Setting:
    """These rows of the fit's own table; None stands for all."""
    setting = units_for(fit.model, fit.params).setting
    return setting if source is None else setting.of_units(source)


class Units(NamedTuple):
    """The units that were asked about."""

    setting: Setting
    #: None stands for "any one unit" of a model in which all are alike.
    number: int | None
    labels: pd.Index | None


def units_for(
    model: ModelRecord,
    params: Array,
    exog: Any = None,
    transform: bool = True,
    exog_scale: Any = None,
    offset: Any = None,
    ancillary: Any = None,
    history: Any = None,
) -> Units:
    """The units that these arguments of `predict` describe; with none, the model's own."""
    ancillaries = model.family.by_side(ancillary, exog_scale)
    if unwanted := ancillaries.keys() - set(model.outline.varying):
        raise DataError(
            f"This model was fitted with no covariates in {min(unwanted)}; leave it out."
        )
    formula = model.formula if transform or (exog is None and history is not None) else None
    courses = None
    if history is not None:
        own = _frame_of(exog, formula)
        exog, courses = duty_of(model, history, exog if own is None else own, formula, offset)
    only_offsets = exog is None and offset is not None and not ancillaries
    if only_offsets and "exog" not in model.outline.varying:
        # The offsets alone tell the new units apart.
        exog = np.ones(np.size(offset))
        formula = None
    are_own = exog is None and not ancillaries
    frame = _frame_of(exog, formula)
    if formula is not None and frame is not None:
        require_constant_covariates(formula, frame)
    given = {**ancillaries, "exog": exog if frame is None else frame, "offset": offset}

    needed = list(model.outline.varying)
    if model.outline.has_offset or offset is not None:
        needed.append("offset")
    columns = {}
    for name in needed:
        if are_own and given.get(name) is None:
            columns[name] = model.table.columns[name]
        else:
            columns[name] = _new_column(model, formula, frame, name, given.get(name))
    if are_own and model.outline.changing:
        courses = _own_courses(model, offset)
    setting = exposed(_setting(model, params, columns), courses)
    warn_of_fall(model.spec, setting.life)
    if are_own and not columns:
        return Units(setting, None, None)
    number = _number_of_units(columns, given["exog"])
    labels = model.table.index if are_own else index_of(given["exog"])
    return Units(setting, number, labels if labels is not None and len(labels) == number else None)


def _own_courses(model: ModelRecord, offset: Any) -> Courses | None:
    courses = model.table.history
    if offset is not None and courses is not None and courses.steps.offset.any():
        raise DataError("The fitted units' offsets change, so offset= needs new units as exog.")
    return courses


def _frame_of(exog: Any, formula: Formula | None) -> pd.DataFrame | None:
    """The covariates as a frame, unless they are a ready matrix."""
    if exog is None or (formula is None and not isinstance(exog, Mapping)):
        return None
    if isinstance(exog, pd.Series) and formula and exog.name not in formula.inputs.columns:
        # It is not a column, so it is the row of one unit.
        exog = exog.to_dict()
    return as_frame(exog, "exog")


def _new_column(
    model: ModelRecord, formula: Formula | None, frame: pd.DataFrame | None, name: str, given: Any
) -> Array:
    """The offset, or one predictor's covariates, for new units."""
    if formula is not None and frame is not None:
        if name in formula.sides:
            if name != "exog" and given is not None:
                raise DataError(f"A formula makes {name} from the frame; leave it out.")
            return formula.new_matrix(name, frame, model.outline.columns[name])
        if name == "offset" and given is None and formula.offset_column:
            column = column_of(frame, formula.offset_column, "offset")
            return plain_numbers("offset", column, frame.index)
    if given is None:
        raise DataError(f"This model has {name}, so give {name}= for the new units too.")
    return _ready(model, name, given)


def _setting(model: ModelRecord, params: Array, columns: Mapping[str, Array]) -> Setting:
    covariates = [np.ones((1, 1))] * len(model.spec.held)
    for predictor, side in model.varying().items():
        covariates[predictor] = columns[side]
    return Setting(model.spec, model.slices, params, covariates, columns.get("offset"))


def _number_of_units(columns: Mapping[str, Array], exog: Any) -> int:
    lengths = {len(column) for column in columns.values()}
    if exog is not None and "exog" not in columns:
        lengths.add(len(np.atleast_1d(as_array("exog", exog))))
    # A single row is shared by all.
    lengths.discard(1)
    if len(lengths) > 1:
        raise DataError("exog, exog_scale, ancillary and offset must have the same number of rows.")
    return lengths.pop() if lengths else 1


def _ready(model: ModelRecord, name: str, values: Any) -> Array:
    """A matrix that needs no formula; named columns are matched by name."""
    if name == "offset":
        return plain_numbers(name, np.atleast_1d(values), None)
    names = model.outline.columns[name]
    values = as_pandas(values)
    named = name in model.outline.named
    if isinstance(values, pd.Series):
        one_unit = named and len(names) > 1 and any(isinstance(key, str) for key in values.index)
        if one_unit or set(names) <= set(values.index):
            values = values.to_frame().T
    if isinstance(values, pd.DataFrame) and (named or set(names) == set(values.columns)):
        values = values.rename(columns=str)
        values = pd.DataFrame({n: column_of(values, n, "The model").array for n in names})
    ready, _ = matrix(name, np.atleast_1d(values) if np.isscalar(values) else values, None)
    if np.ndim(values) < 2 and len(names) > 1:
        ready = ready.T
    if ready.shape[1] != len(names):
        raise DataError(f"{name} must have {len(names)} columns, for {', '.join(names)}.")
    return ready


def limits_for(
    model: ModelRecord, exog: Any, given: Mapping[str, Any], fallback: Limits | None = None
) -> Limits:
    """The limits of the units asked about: those given, or else their own, or else `fallback`."""
    outline = model.outline
    is_censored = any(outline.counts[1:])
    if is_censored and not outline.limits and all(limit is None for limit in given.values()):
        raise DataError(
            "This prediction is about the limits at which values are censored, and the model was "
            "given none. Give left= or right= here."
        )
    limits = {}
    for side, endless in (("left", -np.inf), ("right", np.inf)):
        values = given[side]
        if values is None:
            values = _own_limit(model, exog, side, endless)
        if values is None:
            values = getattr(fallback, side, None)
        if values is None:
            raise DataError(
                f"The model has no one {side} limit for all units, so give {side}= for these; "
                f"{endless} stands for none."
            )
        limits[side] = plain_numbers(side, np.atleast_1d(as_array(side, values)), None)
    lengths = {len(limit) for limit in limits.values()}
    if len(lengths - {1}) > 1 or (limits["left"] >= limits["right"]).any():
        raise DataError("left must be below right, with one value or one for each unit.")
    return Limits(**limits)


def _own_limit(model: ModelRecord, exog: Any, side: str, endless: float) -> Any:
    """From the units' column, or the value that all rows share, or the model's own rows."""
    column = model.formula.limit_columns.get(side) if model.formula else None
    if column and isinstance(exog, (Mapping, pd.DataFrame, pd.Series)) and column in exog:
        return exog[column]
    shared = model.outline.limits.get(side, endless)
    if not np.isnan(shared):
        return shared
    if exog is None and model.has_data:
        return model.table.limits.get(side)
    return None
