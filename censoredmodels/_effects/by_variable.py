"""An effect for each variable of the formulas, which moves in all the terms that use it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, listing, real_number
from .._input.formula import Formula
from .._numeric import Array
from .._predictions.units import Setting
from .._records import needs
from .._records.model import ModelRecord
from .._warn import warn
from .changes import Cells, Change, Edit, Question, Slope, Step
from .coding import is_dummy
from .columns import typical, with_typical_offset

#: The step of a term's derivative, as a share of the variable's spread.
_STEP = 1e-5


def _ready_matrices(model: ModelRecord) -> str | None:
    sides = model.formula.sides if model.formula else {}
    ready = [side for side in model.outline.varying if side not in sides]
    return f"{ready[0]} is a ready matrix" if ready else None


BY_VARIABLE = needs.Analysis(
    "by='variable'",
    (
        needs.Need(
            "formulas for all the covariates",
            of_model=_ready_matrices,
            remedy="Make the model with from_formula, or use by='column'.",
            error=DataError,
        ),
    ),
)


class _Row(NamedTuple):
    """One row of the table of effects."""

    name: str
    variable: str
    #: The two values between which the variable steps; None for a number that does not.
    between: tuple[Any, Any] | None = None


class ByVariable:
    """The changes whose effects are asked for, and the units that they start from."""

    def __init__(
        self, model: ModelRecord, setting: Setting, weight: Array, question: Question
    ) -> None:
        BY_VARIABLE.check(model)
        self._model = model
        self._question = question
        self._starts: dict[str, Edit] = {}
        self._fitted = self._variables()
        self._levels = {name: self._levels_of(name) for name in self._fitted}
        rows = question.rows(weight)
        self._shares = weight[rows] / weight.sum()
        self._frame = self._held(weight).iloc[rows]
        if question.at not in ("overall", "all"):
            setting = with_typical_offset(setting, weight, question.at)
        covariates = list(setting.covariates)
        for predictor in model.varying():
            covariates[predictor] = self._matrix(predictor, self._frame)
        self.setting = replace(setting.of_units(rows), covariates=covariates)
        self._rows = [row for name in self._fitted for row in self._rows_of(name)]
        if not self._rows:
            raise DataError(
                "No variable has this effect: a factor has no elasticity, and a single level has "
                "nothing to be compared with."
            )
        self.names = [row.name for row in self._rows]
        #: The setting's parameters are those of the fit.
        self.from_fitted = np.eye(len(setting.params))

    @property
    def _formula(self) -> Formula:
        assert self._model.formula is not None
        return self._model.formula

    def _variables(self) -> pd.DataFrame:
        formula = self._formula
        columns = formula.columns
        names = [name for side in self._model.outline.varying for name in formula.reads(side)]
        for name in names:
            if name not in columns:
                raise DataError(
                    f"The formula takes the table {name!r} from the caller's scope, which is "
                    "not one variable. Use by='column'."
                )
        return pd.DataFrame({name: columns[name] for name in names})

    def _categorical_terms(self, name: str) -> dict[str, int]:
        """The parts of the formulas that make levels of a variable, and how many they make."""
        formula = self._formula
        found = {}
        for code, factor in formula.factors.items():
            if name not in factor.reads.values():
                continue
            if factor.levels is not None:
                found[code] = len(factor.levels)
            elif np.asarray(factor.values(formula.inputs)).dtype == bool:
                found[code] = 2
        return found

    def _levels_of(self, name: str) -> list[Any] | None:
        """A factor's levels; None for a number, unless the formula makes a level of each value."""
        column = self._fitted[name].dropna()
        if column.dtype.kind in "iuf":
            if column.nunique() not in self._categorical_terms(name).values():
                return None
        elif column.dtype.kind in "mM":
            raise DataError(
                f"{name!r} holds dates or durations, which have no unit to take a slope in. "
                "Make a column of numbers from it, or use by='column'."
            )
        return column.drop_duplicates().sort_values().tolist()

    def _held(self, weight: Array) -> pd.DataFrame:
        """The variables at a typical value, or at those of `atexog`."""
        at = self._question.at
        atexog = self._question.atexog
        frame = self._fitted.copy()
        if not isinstance(atexog, Mapping) or not set(atexog) <= set(frame):
            raise DataError(f"atexog must be a dict of values for some of {listing(list(frame))}.")
        for name, levels in self._levels.items():
            known = frame[name].notna().to_numpy()
            if name in atexog and levels is None:
                frame[name] = real_number(f"atexog[{name!r}]", atexog[name])
            elif name in atexog:
                frame = _with(frame, name, atexog[name])
            elif at in ("overall", "all"):
                continue
            elif levels is None:
                frame[name] = typical(frame[name].to_numpy(float)[known], weight[known], at)
            elif at == "median":
                totals = [weight[(frame[name] == level).to_numpy()].sum() for level in levels]
                frame = _with(frame, name, levels[int(np.argmax(totals))])
            elif at == "zero":
                frame = _with(frame, name, levels[0])
        return frame

    def _matrix(self, predictor: int, frame: pd.DataFrame) -> Array:
        """A predictor's covariates for these values of the variables."""
        side = self._model.family.sides[predictor]
        matrix = self._formula.new_matrix(side, frame, self._model.outline.columns[side])
        if self._question.at in ("overall", "all"):
            return matrix
        # A factor has no mean but the shares of its levels, which this mean of the rows gives.
        return (self._shares @ matrix)[None]

    def _rows_of(self, name: str) -> list[_Row]:
        levels = self._levels[name]
        if self._fitted[name].nunique() < 2:
            return []
        if levels is not None:
            if self._question.per_log_x:
                return []
            return [_Row(f"{name}[T.{level}]", name, (levels[0], level)) for level in levels[1:]]
        if self._question.dummy and is_dummy(self._fitted[name].dropna().to_numpy()):
            return [_Row(name, name, (0, 1))]
        jumps = self._categorical_terms(name)
        uses = [x for x in self._formula.factors.values() if name in x.reads.values()]
        if len(jumps) == len(uses) and not self._is_count(name):
            raise DataError(
                f"{name!r} acts only through the levels of {listing(jumps)}, so it has no slope. "
                "Make those levels a column of the data, or use by='column'."
            )
        if jumps and not self._is_count(name):
            warn(
                f"The effect of {name!r} is a slope, so it leaves out the jumps of "
                f"{listing(jumps)}. To see those, use by='column' with dummy=True."
            )
        return [_Row(name, name)]

    def _is_count(self, name: str) -> bool:
        values = self._fitted[name].dropna().to_numpy()
        return self._question.count and not is_dummy(values) and not (values % 1).any()

    def change(self, index: int) -> Change:
        """Made when asked for, since the covariates of every level could fill the memory."""
        row = self._rows[index]
        name = row.variable
        if row.between is not None:
            start, end = row.between
            if name not in self._starts:
                self._starts[name] = self._edit(name, start)
            return Step(self._starts[name], self._edit(name, end))
        values = self._frame[name].to_numpy(float)
        if self._is_count(name):
            return Step(self._edit(name, values - 1), self._edit(name, values + 1), length=2.0)
        return Slope(self._rates(name, values))

    def _edit(self, name: str, values: Any) -> Edit:
        """The columns that differ when a variable has these values."""
        frame = _with(self._frame, name, values)
        edit = {}
        for predictor, side in self._model.varying().items():
            if name not in self._formula.reads(side):
                continue
            matrix = self._matrix(predictor, frame)
            places = np.flatnonzero((matrix != self.setting.covariates[predictor]).any(0))
            edit[predictor] = Cells(places.tolist(), matrix[:, places])
        return edit

    def _rates(self, name: str, values: Array) -> Edit:
        """The derivatives of the columns in a variable, or in its log."""
        rates = {}
        for predictor, side in self._model.varying().items():
            if name not in self._formula.reads(side):
                continue
            rate = self._derivative(predictor, name, values)
            if self._question.per_log_x:
                rate = rate * np.nan_to_num(values[: len(rate), None])
            places = np.flatnonzero(rate.any(0))
            rates[predictor] = Cells(places.tolist(), rate[:, places])
        return rates

    def _derivative(self, predictor: int, name: str, values: Array) -> Array:
        """Two steps tell a smooth term from one that jumps at a unit's value, or near it."""
        coarse = self._difference(predictor, name, values, _STEP)
        fine = self._difference(predictor, name, values, _STEP / 100)
        # The slope of a line through the column's range is the yardstick for rounding.
        fitted = self._model.table.columns[self._model.family.sides[predictor]]
        noise = 1e-3 * np.ptp(fitted, axis=0) / self._fitted[name].std()
        steepening = np.abs(fine) > 5 * np.abs(coarse) + noise
        if steepening.any():
            where = values[steepening.any(1).argmax()]
            raise DataError(
                f"A term jumps, or is infinitely steep, at {name} = {where:g}, so there is no "
                "slope there. Use count=True for whole numbers, or else by='column'."
            )
        return np.where(np.abs(coarse) > 5 * np.abs(fine) + noise, fine, coarse)

    def _difference(self, predictor: int, name: str, values: Array, share: float) -> Array:
        """A central difference quotient, one-sided at the ends of the data, where splines end."""
        fitted = self._fitted[name]
        step = np.full(len(values), share * fitted.std())
        if fitted.min() > 0:
            # The formula may take a log, which bends on the scale of the value itself.
            step = np.where(values > 0, np.minimum(step, share * values), step)
        step = np.maximum(step, 4 * np.spacing(np.abs(values)))
        above = np.minimum(values + step, np.maximum(values, fitted.max()))
        below = np.maximum(values - step, np.minimum(values, fitted.min()))
        top = self._matrix(predictor, _with(self._frame, name, above))
        bottom = self._matrix(predictor, _with(self._frame, name, below))
        width = (above - below)[: len(top), None]
        # A missing value, which a term may fill in, does not move.
        return np.where(width > 0, (top - bottom) / width, 0.0)


def _with(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    changed = frame.copy(deep=False)
    changed[name] = values
    return changed
