"""The formula of a test that has not been run: its covariates, and its true coefficients."""

import importlib
import types
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, listing, real_number
from .._input.columns import reject
from .._input.dependence import same
from .._input.engines import current_engine, using_engine
from .._input.formula import Formula, parse
from .._input.frames import as_frame
from .._input.scope import find_sources
from .._input.sheets import as_seen
from .._input.syntax import refuse_foreign_operators, split_formula, warn_of_powers
from .._input.variables import Column, blank_rows, take
from .._likelihood.spec import LOCATION, Spec
from .._lives.cured import CURE
from .._model.model import family_of
from .._numeric import Array, quiet
from .._records.family import Family
from .._warn import collected, warn
from .arguments import checked_truth


def right_side(formula: Any) -> str:
    """A test has no lives yet, so a left side may be left out, and is passed over."""
    if not isinstance(formula, str):
        raise DataError(f"formula must be text such as '~ cm.arrhenius(temp)'; got {formula!r}.")
    whole = f"life {formula}" if "~" in formula else f"life ~ {formula}"
    return split_formula(whole, {})[1]["exog"]


def one_row(name: str, values: Any) -> pd.DataFrame:
    if isinstance(values, pd.Series):
        values = values.to_dict()
    advice = f"{name} must be one row of covariates, such as {{'temp': 50}}"
    if np.isscalar(values):
        raise DataError(f"{advice}; got {values!r}.")
    frame = as_frame(values, name)
    if len(frame) != 1:
        raise DataError(f"{advice}; got {len(frame)} rows.")
    return frame


class StressFormula:
    """A right-hand side that has learnt its columns from some settings."""

    @quiet
    def __init__(self, text: str, settings: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        engine = current_engine()
        side = right_side(text)
        refuse_foreign_operators(side)
        warn_of_powers(side)
        sources = find_sources(parse(side, engine, settings).codes, side, engine, settings, scope)
        inputs = replace(sources.inputs(settings.index, slice(None)), is_fitted=True)
        self._settings = settings
        self._formula = Formula(text, {"exog": side}, engine, inputs, sources.variables)
        values = self._formula.evaluate()
        for code, value in values.items():
            problem = f"The term {code!r} has no value"
            reject(blank_rows(value), settings.index, problem, "Check those settings.")
        self._refuse_learning(values)
        for factor in self._formula.factors.values():
            for message, category in dict.fromkeys(factor.warnings):
                warn(message, category)
        learnt = self._formula.learn(values)
        terms = self._formula.terms("exog")
        #: The names of the coefficients, and the covariates of each setting.
        self.names: list[str] = terms.column_names
        self.matrix = terms.matrix(learnt, len(settings))
        if not self.names:
            raise DataError(f"The formula {text!r} has no terms.")
        infinite = np.asarray(~np.isfinite(self.matrix).all(1))
        reject(infinite, settings.index, "The formula is not finite", "Check for logs of 0.")

    def _refuse_learning(self, values: Mapping[str, Column]) -> None:
        """A term such as center(x) would give the coefficients a new meaning in every test."""
        whole = self._formula
        for code, value in values.items():
            if whole.factors[code].bare is not None or isinstance(value, pd.Categorical):
                continue
            _, firsts = np.unique(np.asarray(value), axis=0, return_index=True)
            for row in firsts[:2]:
                if not self._is_same_alone(code, value, slice(row, row + 1)):
                    raise DataError(
                        f"The term {code!r} depends on all the settings, so true coefficients "
                        "would mean something else in each test. Write it with fixed numbers, "
                        "as in I(temp - 100)."
                    )

    def _is_same_alone(self, code: str, value: Column, row: slice) -> bool:
        whole = self._formula
        alone = Formula(
            whole.text, whole.sides, whole.engine, whole.inputs.take(row), whole.variables
        )
        try:
            return same(alone.factors[code].values(alone.inputs), take(value, row))
        except DataError:
            return False

    @quiet
    def at(self, name: str, covariates: pd.DataFrame) -> Array:
        """The columns for other settings, which came as the argument `name`."""
        matrix = self._formula.new_matrix("exog", covariates, self.names)
        if not np.isfinite(matrix).all():
            raise DataError(
                f"The formula has no finite value at {name}. Check for blanks and for logs of 0."
            )
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        """Neither modules nor what the engines learn can be pickled, so both are made again."""
        formula = self._formula
        modules = {
            name: value.__name__
            for name, value in formula.variables.items()
            if isinstance(value, types.ModuleType)
        }
        variables = {name: x for name, x in formula.variables.items() if name not in modules}
        columns = {name: formula.inputs.series(name) for name in formula.inputs.columns}
        return {
            "text": formula.text,
            "engine": formula.engine,
            "settings": self._settings,
            "modules": modules,
            "variables": columns | variables,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules = {name: importlib.import_module(x) for name, x in state["modules"].items()}
        with using_engine(state["engine"]), collected():
            again = StressFormula(state["text"], state["settings"], state["variables"] | modules)
        vars(self).update(vars(again))


class RegressionTruth(NamedTuple):
    family: Family
    #: What is to be estimated.
    spec: Spec
    #: The true value of each predictor; that of the location is only a placeholder.
    predictors: dict[int, float]
    coefficients: Array


def checked_regression_truth(
    model: type, truth: Any, fixed: Mapping[str, float] | None, names: list[str]
) -> RegressionTruth:
    """`truth` has the coefficients `names`, and the others as natural parameters or as `params`."""
    if not isinstance(truth, (Mapping, pd.Series)):
        raise DataError(
            f"truth must be a dict of the coefficients {listing(names)} and the other parameters."
        )
    family = family_of(model, False, truth, fixed, cure=CURE.prefix + CURE.name in truth)
    if len(family.spec().locations) > 1:
        raise DataError(
            f"A StressTest has one formula, and {family.name} has a location for each mode. "
            "Plan for the family of the mode that matters most."
        )
    location = next(p for p in family.parameters if p.predictor == LOCATION)
    if LOCATION not in family.spec(fixed).free:
        raise DataError(f"fixed holds {location.name!r}, which the formula gives. Leave it out.")

    known = [p.name for p in family.spellings if p.predictor != LOCATION]
    if shared := [name for name in names if name in known]:
        raise DataError(f"Two parameters would be named {listing(shared)}. Rename the column.")

    others = dict(truth.items())
    coefficients = [_taken_from(others, name, names) for name in names]
    others = _as_natural(family, others)
    if unknown := [name for name in others if name not in known]:
        raise DataError(
            f"truth names {listing(unknown)}, but the parameters of this test are "
            f"{listing([*names, *known])}."
        )
    others[location.name] = float(location.value(0.0))
    family, spec, predictors = checked_truth(model, others, fixed)
    return RegressionTruth(family, spec, predictors, np.array(coefficients))


def _taken_from(truth: dict[Any, Any], name: str, names: list[str]) -> float:
    """Remove a coefficient from `truth`. The engines respace terms, so spaces do not matter."""
    alike = [key for key in truth if as_seen(key) == as_seen(name) and key not in names]
    if name not in truth and not alike:
        raise DataError(
            f"truth lacks {name!r}. For a StressTest it names the coefficients, here "
            f"{listing(names)}, and the other natural parameters."
        )
    return real_number(f"truth[{name!r}]", truth.pop(name if name in truth else alike[0]))


def _as_natural(family: Family, values: dict[Any, Any]) -> dict[Any, Any]:
    """With entries such as log_sigma restated, so that a fit's `params` can be a truth."""
    natural = dict(values)
    for parameter in family.parameters:
        if parameter.predictor == LOCATION or parameter.name in values:
            continue
        name = family.coefficient_name(parameter.predictor)
        if name in values:
            linked = real_number(f"truth[{name!r}]", natural.pop(name))
            natural[parameter.name] = float(parameter.value(linked))
    return natural
