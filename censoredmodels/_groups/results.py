"""The results of `fit_groups`."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, EstimationError
from .._numeric import Array, quiet
from .._predictions.functions import checked_which
from .._predictions.kinds import KINDS
from .._predictions.modes import as_asked
from .._predictions.quantities import predicted
from .._predictions.queries import checked_points
from .._predictions.units import Setting, units_for
from .._records.model import ModelRecord
from .._results.results import CensoredResultsWrapper
from .._warn import collected
from .estimates import Estimates
from .keys import Grouping, for_each_key, place_of
from .recipe import Recipe, Sample
from .whole import read_whole

_WHICH = tuple(name for name, kind in KINDS.items() if not kind.takes_limits)


class GroupFits:
    """The outcome of `fit_groups`. ``fits[key]`` fits that group again, for its full results.

    Attributes
    ----------
    table : DataFrame
        A row for each group: the natural parameters and the coefficients of any covariates,
        ``<name>_se`` for each, llf, units, failures and outcome. The outcome is "ok", or else
        the error or warning that the group's own fit gives.
    """

    def __init__(
        self,
        estimates: Estimates,
        whole: ModelRecord,
        recipe: Recipe,
        sample: Sample,
        grouping: Grouping,
    ) -> None:
        self.table = estimates.table()
        self._params = estimates.params
        self._in_batch = estimates.in_batch
        #: What all the groups' models have in common, with neither data nor formula.
        self._common = ModelRecord(whole.family, whole.outline, None, whole.fixed)
        self._recipe = recipe
        self._sample = sample
        self._grouping = grouping
        self._keys = grouping.keys

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._keys)

    def __contains__(self, key: Any) -> bool:
        try:
            place_of(self._keys, key)
        except KeyError:
            return False
        return True

    def __repr__(self) -> str:
        fine = (self.table["outcome"] == "ok").sum()
        return f"{self._common.family.name} fits of {len(self):,} groups, {fine:,} ok\n{self.table}"

    def __getitem__(self, key: Any) -> CensoredResultsWrapper:
        return self._results(place_of(self._keys, key))

    def _results(self, place: int) -> CensoredResultsWrapper:
        rows = np.flatnonzero(self._grouping.of_row == place)
        return self._recipe.build(self._sample.take(rows)).fit(self._recipe.method)

    @quiet
    def predict(
        self,
        exog: Any = None,
        which: str | Callable[[Any], Any] = "mean",
        *,
        t: Any = None,
        q: Any = None,
        given: Any = None,
        history: Any = None,
        mode: Any = None,
    ) -> pd.Series:
        """Predict one value for each group; NaN where it has no estimate.

        Parameters
        ----------
        exog : dict or DataFrame, optional
            One setting of the covariates, if the formula has any.
        which : str or callable
            As in `CensoredResults.predict`.
        t, q, given : float or array_like, optional
            The time, the probability and the age reached: one value, or one for each group. A
            Series is matched by its labels, and their levels by name.
        history : History, optional
            One profile for the unit to follow; `exog` then holds what does not change.
        mode : str or list of str, optional
            With competing modes, as in `CensoredResults.predict`.

        Returns
        -------
        Series
        """
        points = {
            "t": self._of_groups("t", t),
            "q": self._of_groups("q", q),
            "given": self._of_groups("given", given),
        }
        asked = checked_which(self._common, which, _WHICH)
        at, age = checked_points(self._common, asked, **points)
        if t is not None and age is not None and (at < age).any():
            raise DataError("t is an age, so it must not be below given, the age reached.")
        known = self._with_estimates()
        # Even with no estimates, this refuses a mode that is unknown or is lacking.
        as_asked(self._common.family, self._as_units(known[:0], None), asked, mode)
        values = np.full(len(self), np.nan)
        outline = self._common.outline
        has_covariates = outline.varying or outline.has_offset
        needs_unit = has_covariates or history is not None
        unit = self._one_setting(exog, history) if needs_unit else None
        # A group's coefficients mean nothing without its own knots, or its own coding of terms.
        if has_covariates or self._common.spec.time_scale.knots:
            in_batch = self._in_batch & (history is None)
            for place in known[~in_batch[known]].tolist():
                own = {name: point[place] for name, point in points.items() if point is not None}
                values[place] = self._from_own_fit(
                    place, exog if has_covariates else None, which, history, own | {"mode": mode}
                )
            known = np.flatnonzero(in_batch)
        if known.size:
            at = None if at is None else at[known]
            age = None if age is None else age[known]
            units = as_asked(self._common.family, self._as_units(known, unit), asked, mode)
            values[known] = predicted(units, asked, at, age)
        return pd.Series(values, self._keys, name=str(asked))

    def _as_units(self, places: Array, unit: Setting | None) -> Setting:
        """Each group as one unit, whose covariates are its estimates times those of `unit`.

        Their coefficients are then all 1.
        """
        spec = self._common.spec
        slices = self._common.slices
        params = self._params[places]
        # A predictor that is held has no columns.
        covariates = [params[:, slices.get(i, slice(0))] for i in range(len(spec.held))]
        setting = Setting(spec, slices, np.ones(params.shape[1]), covariates)
        if unit is None:
            return setting
        for predictor in slices:
            covariates[predictor] = covariates[predictor] * unit.covariates[predictor]
        return replace(setting, covariates=covariates, offset=unit.offset)

    def _with_estimates(self) -> Array:
        """The places of the groups that have some estimate, or that need none."""
        if not self._params.shape[1]:
            return np.arange(len(self))
        return np.flatnonzero(~np.isnan(self._params).all(1))

    def _of_groups(self, name: str, values: Any) -> Array | None:
        """An argument as one value for each group."""
        if values is None:
            return None
        if isinstance(values, pd.Series):
            values = for_each_key(name, values, self._keys, self._sample.frame.columns)
        if np.shape(values) not in ((), (1,), (len(self),)):
            raise DataError(
                f"{name} must be one value, or one for each of the {len(self):,} groups."
            )
        return np.broadcast_to(values, len(self))

    def _one_setting(self, exog: Any, history: Any) -> Setting:
        """`exog`, as read by the model of all rows, which has the levels of every group."""
        offset = self._recipe.arguments.get("offset")
        unnamed_offset = self._common.outline.has_offset and not isinstance(offset, str)
        if unnamed_offset or self._sample.ancillary or "exog_scale" in self._sample.arguments:
            raise DataError(
                "exog cannot set an offset or covariates that were given as numbers. Fit with a "
                "column's name or a formula in their place, or use fits[key].predict."
            )
        if exog is not None or history is not None:
            with collected():
                whole = read_whole(self._recipe, self._sample, self._grouping)
            setting, count, _ = units_for(whole, self._params[0], exog, history=history)
            if count == 1:
                return setting
        raise DataError("The model has covariates, so give one setting of them as exog.")

    def _from_own_fit(
        self, place: int, exog: Any, which: Any, history: Any, options: dict[str, Any]
    ) -> float:
        with collected():
            try:
                results = self._results(place)
            except (DataError, EstimationError):
                return np.nan
            if not results.converged:
                return np.nan
            try:
                return np.ravel(results.predict(exog, which=which, history=history, **options))[0]
            except (DataError, EstimationError):
                if _can_read(results, exog, history):
                    raise
                return np.nan


def _can_read(results: Any, exog: Any, history: Any) -> bool:
    """The setting suits the formula, but a group may lack one of its levels."""
    try:
        results.get_distribution(exog, history=history)
    except (DataError, EstimationError):
        return False
    return True
