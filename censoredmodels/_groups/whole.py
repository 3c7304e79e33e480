"""One model of all the groups' rows. It checks the input once, and names the table's columns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import DataError
from .._input.response import Response
from .._input.syntax import split_formula
from .._numeric import Array
from .._records.model import ModelRecord
from .keys import Grouping
from .recipe import Recipe, Sample

# The variable that stands for a left side that was evaluated group by group.
_LEFT_SIDE = "_left_side_by_group"


def read_whole(recipe: Recipe, sample: Sample, grouping: Grouping) -> ModelRecord:
    """Each row has the time that it has in its own group's fit."""
    # A scheme belongs to one group.
    recipe = recipe.without_scheme()
    left_side, sides = split_formula(recipe.formula, {})
    response = Response(left_side, recipe.engine, sample.frame, recipe.variables | sample.variables)
    if not response.is_plainly_row_by_row:
        members = grouping.rows()
        if response.depends_on_other_rows([members[0], members[-1]]):
            endog = _group_by_group(response, members, sample.frame.index)
            recipe = replace(recipe, formula=f"{_LEFT_SIDE} ~{sides['exog']}")
            sample = replace(sample, variables=sample.variables | {_LEFT_SIDE: endog})
    return recipe.build(sample).data.record


def _group_by_group(
    response: Response, members: list[Array], index: pd.Index
) -> pd.Series | pd.DataFrame:
    parts = []
    undefined = np.zeros(len(index), dtype=bool)
    for rows in members:
        try:
            outcomes = response.of_rows(rows)
        except DataError:
            continue  # Its rows stay blank, and its own fit gives the reason.
        parts.append(outcomes.endog.set_axis(rows))
        undefined[rows] = outcomes.undefined
    if not parts:
        response.of_rows(members[0])  # Raises the reason.
    response.warn_of_undefined(undefined, index)
    return pd.concat(parts).reindex(range(len(index))).set_axis(index)
