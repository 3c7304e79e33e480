"""The units that a prediction is for: their covariates, offsets and limits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._input.columns import as_array, as_pandas, index_of, matrix, plain_numbers
from .._input.frames import as_frame
from .._input.variables import column_of
from .._intervals.quantities import Loading
from .._likelihood.member import Member
from .._likelihood.spec import LOCATION, Spec
from .._lives.life import Life
from .._numeric import Array
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._rows.rows import pick


class Limits(NamedTuple):
    """The values beyond which each unit is censored."""

    left: Array
    right: Array


@dataclass
class Setting:
    """The fitted distributions of some units: their covariates and the parameters."""

    spec: Spec
    slices: dict[int, slice]
    params: Array
    #: Covariates of each predictor, (units or 1, coefficients).
    covariates: list[Array]
    offset: Array | None = None
    #: The left and right limit of each unit, where a prediction is about them.
    limits: Limits | None = None

    def predictors(self, params: Array | None = None) -> list[Array]:
        """The predictors, as (..., units or 1)."""
        params = self.params if params is None else params
        values = [np.array([value]) for value in self.spec.held]
        for predictor, part in self.slices.items():
            values[predictor] = params[..., part] @ self.covariates[predictor].T
        if self.offset is not None:
            values[LOCATION] = values[LOCATION] + self.offset
        return values

    def of_units(self, which: Array) -> Setting:
        covariates = [pick(part, which) for part in self.covariates]
        offset = None if self.offset is None else pick(self.offset, which)
        limits = self.limits and Limits(*(pick(limit, which) for limit in self.limits))
        return replace(self, covariates=covariates, offset=offset, limits=limits)

    def member(self) -> Member:
        return self.spec.member(self.predictors())

    def life(self, params: Array | None = None) -> Life:
        """The life of each unit, at the estimate or at other parameters (..., all of them)."""
        return self.spec.life(self.predictors(params))

    def loadings(self, steps: Sequence[Array]) -> list[Loading | None]:
        """How the parameters move each predictor, when its moves are measured in `steps`."""
        loadings: list[Loading | None] = [None] * len(self.covariates)
        for predictor, place in self.slices.items():
            per_step = self.covariates[predictor] / steps[predictor][:, None]
            loadings[predictor] = Loading(place, per_step)
        return loadings


def fitted_units(fit: FitRecord, source: Array | None) -> Setting:
    """These rows of the fit's own table; None stands for all."""
    setting = setting_for(fit.model, fit.params)[0]
    return setting if source is None else setting.of_units(source)


def setting_for(
    model: ModelRecord,
    params: Array,
    exog: Any = None,
    transform: bool = True,
    exog_scale: Any = None,
    offset: Any = None,
    ancillary: Any = None,
) -> tuple[Setting, int | None, pd.Index | None]:
    """The units asked about, their number and their labels; None for "any one unit"."""
    outline, formula = model.outline, model.formula if transform else None
    others, alone = model.family.by_side(ancillary, exog_scale), np.ones((1, 1))
    given = {"exog": exog, "offset": offset, **others}
    needed = [*outline.varying, *(["offset"] if outline.has_offset else [])]
    if exog is None and not others and "exog" not in needed and offset is not None:
        exog = given["exog"] = np.ones(np.size(offset))
        formula = None
    own = exog is None and not others
    if own and not needed and offset is None:
        return (
            Setting(model.spec, model.slices, params, [alone] * len(model.spec.held)),
            None,
            None,
        )
    frame = None
    if exog is not None and (formula is not None or isinstance(exog, Mapping)):
        one_row = (
            isinstance(exog, pd.Series) and formula and exog.name not in formula.inputs.columns
        )
        frame = given["exog"] = as_frame(exog.to_dict() if one_row else exog, "exog")
    columns: dict[str, Array] = {}
    for name in dict.fromkeys([*needed, *(["offset"] if offset is not None else [])]):
        if own and given.get(name) is None:
            columns[name] = model.table.columns[name]
        elif frame is not None and formula is not None and name in formula.sides:
            if name in others:
                raise DataError(f"A formula makes {name} from the frame; leave it out.")
            columns[name] = formula.new_matrix(name, frame, outline.columns[name])
        elif given.get(name) is not None:
            columns[name] = _ready(model, name, given[name])
        elif name == "offset" and frame is not None and formula and formula.offset_column:
            column = column_of(frame, formula.offset_column, "offset")
            columns[name] = plain_numbers("offset", column, frame.index)
        else:
            raise DataError(f"This model has {name}, so give {name}= for the new units too.")
    for name in others.keys() - needed:
        raise DataError(f"This model was fitted with no covariates in {name}; leave it out.")
    lengths = {len(column) for column in columns.values()}
    if exog is not None and "exog" not in columns:
        lengths.add(len(np.atleast_1d(as_array("exog", given["exog"]))))
    if len(lengths - {1}) > 1:
        raise DataError("exog, exog_scale, ancillary and offset must have the same number of rows.")
    count = next(iter(lengths - {1}), 1)
    index = model.table.index if own else index_of(given["exog"])
    covariates = [
        columns.get(model.family.sides.get(i, ""), alone) for i in range(len(model.spec.held))
    ]
    setting = Setting(model.spec, model.slices, params, covariates, columns.get("offset"))
    return setting, count, index if index is not None and len(index) == count else None


def _ready(model: ModelRecord, name: str, values: Any) -> Array:
    """A matrix that needs no formula; named columns are matched by name."""
    if name == "offset":
        return plain_numbers(name, np.atleast_1d(values), None)
    names = model.outline.columns[name]
    values, named = as_pandas(values), name in model.outline.named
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


def limits_for(model: ModelRecord, exog: Any, given: Mapping[str, Any]) -> Limits:
    """The left and right limits of the units asked about: those given, or else the model's."""
    outline, limits = model.outline, []
    if not outline.limits and any(outline.counts[1:]) and all(x is None for x in given.values()):
        raise DataError(
            "This prediction is about the limits at which values are censored, and the model was "
            "given none. Give left= or right= here."
        )
    for side, endless in (("left", -np.inf), ("right", np.inf)):
        values, shared = given[side], outline.limits.get(side, endless)
        column = model.formula and model.formula.limit_columns.get(side)
        if values is None and column and isinstance(exog, (Mapping, pd.DataFrame)):
            values = exog.get(column)
        if values is None and not np.isnan(shared):
            values = shared
        if values is None and exog is None and model.has_data:
            values = model.table.limits.get(side)
        if values is None:
            raise DataError(
                f"The model has no one {side} limit for all units, so give {side}= for these; "
                f"{endless} stands for none."
            )
        limits.append(plain_numbers(side, np.atleast_1d(as_array(side, values)), None))
    if len({len(limit) for limit in limits} - {1}) > 1 or (limits[0] >= limits[1]).any():
        raise DataError("left must be below right, with one value or one for each unit.")
    return Limits(*limits)
