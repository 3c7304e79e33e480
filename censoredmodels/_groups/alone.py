"""One group at a time, exactly as a user would fit it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._errors import DataError, EstimationError
from .._input.frames import per_row_argument
from .._input.table import PER_ROW
from .._numeric import Array, quiet
from .._records.model import ModelRecord
from .._results.results import record_of
from .._warn import collected


@dataclass
class Recipe:
    """All that a worker needs, besides a group's rows, to fit it."""

    model: Any
    formula: str
    method: str
    arguments: dict[str, Any]

    @classmethod
    def of(
        cls,
        model: Any,
        formula: str,
        method: str,
        arguments: dict[str, Any],
        data: pd.DataFrame,
        scope: Mapping[str, Any],
    ) -> tuple["Recipe", pd.DataFrame]:
        """The recipe, and a private frame that holds every argument with a value for each row."""
        own = {
            name: per_row_argument(name, value, data, slice(None)).array
            for name, value in arguments.items()
            if name in PER_ROW and np.ndim(value)
        }
        labels = {name: f"{name}=" for name in own}
        words = re.findall(
            r"\w+", f"{formula} {arguments.get('scale_formula')} {arguments.get('ancillary')}"
        )
        names = {word: scope[word] for word in words if word in scope and word not in data.columns}
        frame = data.assign(**{labels[name]: values for name, values in own.items()})
        return cls(model, formula, method, {**arguments, **labels, "eval_env": names}), frame

    def build(self, rows: pd.DataFrame) -> Any:
        return self.model.from_formula(self.formula, rows, **self.arguments)


@dataclass
class Outcome:
    """What the table says of one group; `params` and `errors` are by name."""

    reason: str
    units: float = np.nan
    failures: float = np.nan
    llf: float = np.nan
    params: pd.Series | None = None
    errors: Array | None = None


@quiet
def fit_alone(recipe: Recipe, frames: list[pd.DataFrame]) -> list[Outcome]:
    return [_outcome(recipe, frame) for frame in frames]


def _outcome(recipe: Recipe, frame: pd.DataFrame) -> Outcome:
    outcome = Outcome("ok")
    with collected() as warned:
        try:
            model = recipe.build(frame)
            outline = record_of_model(model).outline
            outcome.units, outcome.failures = outline.nobs, outline.failures
            fit = record_of("results", model.fit(recipe.method))
            outcome.errors, outcome.llf = fit.bse, fit.llf
            outcome.params = pd.Series(fit.params, fit.model.names).where(~np.isnan(fit.bse))
        except (DataError, EstimationError) as error:
            return Outcome(str(error), outcome.units, outcome.failures)
    # Advice on the input has been given once, for all groups together.
    doubts = [text for text, category in warned if category is not ValueWarning]
    outcome.reason = " ".join(doubts) or "ok"
    return outcome


def record_of_model(model: Any) -> ModelRecord:
    return model.data.record
