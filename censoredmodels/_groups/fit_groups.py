"""Split a frame into groups, fit each, and gather one table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import DataError, one_of
from .._estimators.methods import TITLES
from .._input.frames import as_frame, subset_rows
from .._input.scope import environment_of
from .._input.sheets import noting_shifted_columns
from .._model.model import family_of
from .._numeric import quiet
from .._progress import progress
from .estimates import Estimates
from .keys import Grouping, split, wholly_blank_rows
from .recipe import Sample, take_apart
from .results import GroupFits
from .terms import are_row_by_row
from .whole import read_whole


def fit_groups(
    model: Any,
    formula: str,
    data: Any,
    by: str | Sequence[str],
    method: str = "mle",
    n_jobs: int | None = 1,
    **model_arguments: Any,
) -> GroupFits:
    """Fit each group of a frame by itself. One that has no estimate does not stop the rest.

    Parameters
    ----------
    model : type
        The family, such as `Weibull`.
    formula : str
        As in `CensoredModel.from_formula`. A term sees the rows of one group at a time.
    data : DataFrame or dict
        The rows of all groups.
    by : str or list of str
        The columns that tell the groups apart. A blank is a key like any other, but rows
        that are blank in every column make no group.
    method : str
        The estimator, as in `CensoredModel.fit`.
    n_jobs : int, optional
        The number of joblib workers; None takes it from `joblib.parallel_config`. The numbers
        are the same for any number and backend.
    **model_arguments
        The other keywords of `from_formula`, such as ``status="failed"``. Whatever has a value
        for each row of `data` is split among the groups.

    Returns
    -------
    GroupFits

    Raises
    ------
    DataError
        If the frame as a whole cannot be read, as when a life is negative.
    """
    family_of(model)
    one_of("method", method, TITLES)
    scope = environment_of(model_arguments.pop("eval_env", None))
    data = as_frame(data)
    subset = model_arguments.pop("subset", None)
    with noting_shifted_columns(data):
        recipe, sample = quiet(take_apart)(model, formula, method, model_arguments, data, scope)
    if subset is not None:
        sample = sample.take(subset_rows(subset, data))
    drops_blanks = model_arguments.get("missing", "drop") == "drop"
    sample, grouping = _grouped(sample, by, drops_blanks)
    whole = quiet(read_whole)(recipe, sample, grouping)

    estimates = Estimates(whole, grouping)
    with progress(len(grouping.keys), "groups") as advance:
        is_plain_mle = method == "mle" and recipe.arguments.get("scheme") is None
        if is_plain_mle and are_row_by_row(whole, recipe):
            estimates.fit_in_batches(n_jobs, advance)
        estimates.fit_one_by_one(recipe, sample, n_jobs, advance)
    return GroupFits(estimates, whole, recipe, sample, grouping)


def _grouped(sample: Sample, by: Any, drops_blanks: bool) -> tuple[Sample, Grouping]:
    """The rows that belong to some group, and their groups."""
    grouping = split(sample.frame, by)
    blank = wholly_blank_rows(sample, grouping)
    if len(blank) == len(sample.frame):
        raise DataError("data has no rows, or only blank ones.")
    if not blank.size or not drops_blanks:
        return sample, grouping
    sample = sample.take(np.delete(np.arange(len(sample.frame)), blank))
    return sample, split(sample.frame, by)
