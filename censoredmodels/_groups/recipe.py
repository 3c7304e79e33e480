"""A call of `from_formula`, taken apart so that it can be made again on any rows, anywhere."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.engines import using_engine
from .._input.frames import per_row_argument, private_copy
from .._input.joined import Joined
from .._input.resolve import read_formulas
from .._input.response import interval
from .._input.table import PER_ROW, shape_side
from .._input.variables import Positions, take
from .._model.model import CensoredModel


@dataclass
class Sample:
    """Some rows of the frame, and of everything else that has a value for each row."""

    frame: pd.DataFrame
    #: Keywords that were given as arrays.
    arguments: dict[str, pd.Series | pd.DataFrame]
    #: The same of `ancillary`, by parameter.
    ancillary: dict[str, pd.Series | pd.DataFrame]
    #: The caller's arrays that the formulas name.
    variables: dict[str, Any]

    def take(self, rows: Positions) -> Sample:
        def cut(arrays: Mapping[str, Any]) -> dict[str, Any]:
            return {name: take(values, rows) for name, values in arrays.items()}

        return Sample(
            self.frame.iloc[rows], cut(self.arguments), cut(self.ancillary), cut(self.variables)
        )


@dataclass
class Recipe:
    """All that a worker needs, besides a group's `Sample`, to fit it."""

    model: type[CensoredModel]
    formula: str
    method: str
    #: The caller's formula engine, which a worker in another process would not know.
    engine: str
    #: The keywords and the caller's variables that all rows share.
    arguments: dict[str, Any]
    variables: dict[str, Any]

    def build(self, sample: Sample) -> CensoredModel:
        arguments = self.arguments | sample.arguments
        if sample.ancillary:
            arguments["ancillary"] = self.arguments["ancillary"] | sample.ancillary
        scope = self.variables | sample.variables
        with using_engine(self.engine):
            return self.model.from_formula(self.formula, sample.frame, eval_env=scope, **arguments)

    def without_scheme(self) -> Recipe:
        return replace(self, arguments=self.arguments | {"scheme": None})

    def __getstate__(self) -> dict[str, Any]:
        from joblib import wrap_non_picklable_objects

        # pickle takes neither modules nor local functions; this wrapper comes off on loading.
        variables = wrap_non_picklable_objects(self.variables, keep_wrapper=False)
        return vars(self) | {"variables": variables}


def take_apart(
    model: type[CensoredModel],
    formula: str,
    method: str,
    keywords: Mapping[str, Any],
    data: pd.DataFrame,
    scope: Mapping[str, Any],
) -> tuple[Recipe, Sample]:
    """Private copies of what all rows share, and of what each row has of its own."""
    shared = dict(keywords)
    arrays = {}
    for name in (*PER_ROW, "exog_scale"):
        if _is_array(shared.get(name)):
            arrays[name] = _own_copy(name, shared.pop(name), data)
    shared = {name: copy.copy(value) for name, value in shared.items()}

    other_formulas = {}
    if shared.get("scale_formula") is not None:
        other_formulas["exog_scale"] = shared["scale_formula"]
    shape_arrays = {}
    if isinstance(shared.get("ancillary"), Mapping):
        shared["ancillary"] = dict(shared["ancillary"])
        for name, covariates in keywords["ancillary"].items():
            if isinstance(covariates, str):
                other_formulas[shape_side(name)] = covariates
            elif _is_array(covariates):
                shape_arrays[name] = _own_copy(shape_side(name), covariates, data)
                del shared["ancillary"][name]

    history = shared.get("history")
    # The model of all the rows checks that each has its steps.
    joined = None if history is None else Joined(history, data, rows=slice(0))
    reading = read_formulas(formula, other_formulas, data, scope, joined)
    left, right = reading.response.sources, reading.sources
    per_row = {name: values.copy() for name, values in (left.per_row | right.per_row).items()}
    variables = {
        name: value
        for name, value in (left.variables | right.variables).items()
        if name not in per_row and value is not interval
    }
    recipe = Recipe(model, formula, method, reading.engine, shared, variables)
    return recipe, Sample(private_copy(data), arrays, shape_arrays, per_row)


def _is_array(value: Any) -> bool:
    return value is not None and not np.isscalar(value)


def _own_copy(name: str, value: Any, data: pd.DataFrame) -> pd.Series | pd.DataFrame:
    return per_row_argument(name, value, data, slice(None)).copy()
