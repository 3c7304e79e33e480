"""Split a frame into groups, fit each, and gather one table."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing, one_of
from .._estimators import outcome as codes
from .._estimators.methods import TITLES
from .._input.frames import as_frame, subset_rows
from .._input.scope import environment_of
from .._input.variables import column_of
from .._likelihood.spec import LOCATION
from .._model.estimation import why_no_estimate
from .._model.model import family_of
from .._numeric import Array, quiet
from .._progress import progress
from .._records.model import ModelRecord
from .._simulation.workers import run_tasks
from .alone import Outcome, Recipe, fit_alone, record_of_model
from .batch import Batch, can_batch, fit_batch, padded
from .results import GroupFits

_GROUPS_A_TASK = 25
_OTHER_BASELINE = (
    "This group lacks the reference level of a factor, so its coefficients would not mean what "
    "the columns do. Choose a reference that every group has, or look at fits[key]."
)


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
        As in `CensoredModel.from_formula`.
    data : DataFrame
        The rows of all groups.
    by : str or list of str
        The columns that tell the groups apart. A blank is a key like any other.
    method : str
        The estimator, as in `CensoredModel.fit`.
    n_jobs : int, optional
        The number of joblib workers; None takes it from `joblib.parallel_config`. The numbers
        are the same for any number and backend.
    **model_arguments
        The other keywords of `from_formula`, such as ``status="failed"``.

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
    scope, data = environment_of(model_arguments.pop("eval_env", None)), as_frame(data)
    subset = subset_rows(model_arguments.pop("subset", None), data)
    recipe, data = Recipe.of(model, formula, method, model_arguments, data, scope)
    data = data.iloc[subset]
    keys, group = _split(data, by)
    # A scheme belongs to one group, so the whole is read without it.
    whole = Recipe(model, formula, method, {**recipe.arguments, "scheme": None}).build(data)
    gathered = _Gathered(record_of_model(whole), group, len(keys))
    with progress(len(keys), "groups") as advance:
        if method == "mle" and recipe.arguments.get("scheme") is None:
            gathered.in_batches(n_jobs, advance)
        gathered.one_by_one(recipe, data, n_jobs, advance)
    common = gathered.whole.without_data()
    return GroupFits(gathered.table(keys), gathered.params, common, recipe, data, group)


def _split(data: pd.DataFrame, by: Any) -> tuple[pd.Index, Array]:
    """The sorted keys, and the place of each row's among them."""
    names = list(by) if isinstance(by, (list, tuple)) else [by]
    if not names or not all(map(pd.api.types.is_scalar, names)):
        raise DataError("by must be the name of a column, or a list of them.")
    columns = [column_of(data, name, "by").reset_index(drop=True) for name in names]
    grouped = columns[0].groupby(columns if names[1:] else columns[0], dropna=False, observed=True)
    return grouped.size().index, grouped.ngroup().to_numpy()


class _Gathered:
    """The estimates of all groups, in the parameters of a model of the whole frame."""

    def __init__(self, whole: ModelRecord, group: Array, count: int) -> None:
        self.whole, self._group, self._count = whole, group, count
        self.params, self._errors = np.full((2, count, len(whole.names)), np.nan)
        self._llf, self._reasons = np.full(count, np.nan), np.full(count, "", dtype=object)
        self._of_table = group if whole.table.kept is None else group[whole.table.kept]
        expansion = whole.expansion()
        rows, owner = expansion.rows, expansion.of_rows(self._of_table)
        self._units, self._failures = (
            np.bincount(owner, rows.counts[0] * counted, count) for counted in (1, ~rows.running)
        )

    def in_batches(self, n_jobs: int | None, advance: Callable[[int], None]) -> None:
        """Settle the groups that have a regular peak, or plainly none."""
        whole, rows = self.whole, self.whole.likelihood.rows
        if not can_batch(whole.spec, rows):
            return
        owner = self._of_table if whole.source is None else self._of_table[whole.source]
        batches = list(padded(whole.spec, rows, owner, self._count))
        found = run_tasks(partial(fit_batch, whole.spec), ((x,) for _, x in batches), n_jobs)
        for (members, _), batch in zip(batches, found, strict=True):
            self._take_batch(members, batch)
            advance(int((self._reasons[members] != "").sum()))

    def _take_batch(self, members: Array, batch: Batch) -> None:
        self.params[members], self._errors[members] = batch.params, batch.errors
        self._llf[members], self._reasons[members[batch.clean]] = batch.llf, "ok"
        for code in set(batch.degeneracy) - {codes.FOUND}:
            reason = why_no_estimate(self.whole, "mle", code)
            self._reasons[members[batch.degeneracy == code]] = reason

    def one_by_one(
        self, recipe: Recipe, data: pd.DataFrame, n_jobs: int | None, advance: Callable[[int], None]
    ) -> None:
        left = np.flatnonzero(self._reasons == "")
        if not left.size:
            return
        rows = pd.Series(self._group).groupby(self._group).indices
        parts = np.split(left, range(_GROUPS_A_TASK, len(left), _GROUPS_A_TASK))
        tasks = (([data.iloc[rows[place]] for place in part],) for part in parts)
        levels = self._columns_in_use()
        for part, found in zip(
            parts, run_tasks(partial(fit_alone, recipe), tasks, n_jobs), strict=True
        ):
            for place, outcome in zip(part, found, strict=True):
                self._take(place, outcome, levels[place])
            advance(len(part))

    def _columns_in_use(self) -> Array:
        """For each group and parameter, whether its column is anywhere other than 0."""
        whole, used = self.whole, np.ones(self.params.shape, dtype=bool)
        for predictor, side in whole.varying().items():
            columns = (whole.table.columns[side] != 0).T
            counts = [np.bincount(self._of_table, column, self._count) for column in columns]
            used[:, whole.slices[predictor]] = np.transpose(counts)
        return used

    def _take(self, place: int, outcome: Outcome, used: Array) -> None:
        self._reasons[place], names = outcome.reason, pd.Index(self.whole.names)
        if not np.isnan(outcome.units):
            self._units[place], self._failures[place] = outcome.units, outcome.failures
        if outcome.params is None:
            return
        columns = names.get_indexer(outcome.params.index)
        if (columns < 0).any() or (used & ~names.isin(outcome.params.index)).any():
            self._reasons[place] = _OTHER_BASELINE
            return
        self.params[place, columns], self._errors[place, columns] = outcome.params, outcome.errors
        self._llf[place] = outcome.llf

    @quiet
    def table(self, keys: pd.Index) -> pd.DataFrame:
        whole, columns = self.whole, list[tuple[str, Any]]()
        varying = {*whole.varying(), *[LOCATION] * whole.outline.has_offset}
        for parameter in whole.family.parameters:
            part = whole.slices.get(parameter.predictor)
            if part is None:
                value = parameter.value(whole.spec.held[parameter.predictor])
                found = [(parameter.name, value, 0.0)]
            elif parameter.predictor in varying:
                found = list(
                    zip(whole.names[part], self.params.T[part], self._errors.T[part], strict=True)
                )
            else:
                x, error = self.params[:, part.start], self._errors[:, part.start]
                found = [(parameter.name, parameter.value(x), parameter.slope(x) * error)]
            for name, value, error in found:
                columns += [(name, value), (f"{name}_se", error)]
        counts = np.array([self._units, self._failures])
        units, failures = counts.astype(int) if whole.outline.whole_counts else counts
        columns += [("llf", self._llf), ("units", units), ("failures", failures)]
        names = pd.Index([*(name for name, _ in columns), "outcome"])
        if names.has_duplicates:
            raise DataError(
                f"The table would have two columns {listing(names[names.duplicated()])}. "
                "Rename the covariate."
            )
        return pd.DataFrame({**dict(columns), "outcome": self._reasons}, keys)
