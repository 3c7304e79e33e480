"""The results of `fit_groups`."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, EstimationError, one_of
from .._numeric import Array, quiet
from .._predictions.kinds import OF_TIME, prediction
from .._predictions.queries import checked_points
from .._predictions.units import Setting, setting_for
from .._records.model import ModelRecord
from .._warn import collected
from .alone import Recipe

_WHICH = ("mean", "median", "quantile", *OF_TIME, "linear", "restricted_mean")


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
        table: pd.DataFrame,
        params: Array,
        common: ModelRecord,
        recipe: Recipe,
        data: pd.DataFrame,
        group: Array,
    ) -> None:
        self.table, self._keys, self._params = table, table.index, params
        self._common, self._recipe, self._data, self._group = common, recipe, data, group

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Any:
        return iter(self._keys)

    def __repr__(self) -> str:
        fine = (self.table["outcome"] == "ok").sum()
        return f"{self._common.family.name} fits of {len(self):,} groups, {fine:,} ok\n{self.table}"

    def __getitem__(self, key: Any) -> Any:
        place = self._keys.get_loc(key)
        if not isinstance(place, (int, np.integer)):
            raise KeyError(
                f"{key!r} is not one group; give a value for each of {self._keys.names}."
            )
        return self._results(place)

    def _results(self, place: Any) -> Any:
        return self._recipe.build(self._data[self._group == place]).fit(self._recipe.method)

    @quiet
    def predict(
        self,
        exog: Any = None,
        which: str = "mean",
        *,
        t: Any = None,
        q: Any = None,
        given: Any = None,
    ) -> pd.Series:
        """Predict one value for each group; NaN where it has no estimate.

        Parameters
        ----------
        exog : dict or DataFrame, optional
            One setting of the covariates, if the formula has any. Each group is then fitted again.
        which : str
            As in `CensoredResults.predict`.
        t, q, given : float or array_like, optional
            The time, the probability and the age reached: one value, or one for each group. A
            Series is matched by its labels.

        Returns
        -------
        Series
        """
        points = {
            name: self._of_groups(name, x) for name, x in (("t", t), ("q", q), ("given", given))
        }
        at, age = checked_points(self._common, one_of("which", which, _WHICH), **points)
        if t is not None and age is not None and (at < age).any():
            raise DataError("t is an age, so it must not be below given, the age reached.")
        known = np.flatnonzero(~np.isnan(self._params).all(1) | (not self._params.shape[1]))
        values, outline = np.full(len(self), np.nan), self._common.outline
        if outline.varying or outline.has_offset:
            if exog is None or setting_for(self._common, self._params[0], exog)[1] != 1:
                raise DataError("The model has covariates, so give one setting of them as exog.")
            for place in known.tolist():
                own = {name: x[place] for name, x in points.items() if x is not None}
                values[place] = self._with_covariates(place, exog, which, own)
        elif known.size:
            spec, slices, params = self._common.spec, self._common.slices, self._params[known]
            # Each group is a unit whose covariates are its estimates, with coefficients of 1.
            columns = [params[:, slices.get(i, slice(0))] for i in range(len(spec.held))]
            setting = Setting(spec, slices, np.ones(params.shape[1]), columns)
            quantity = prediction(
                setting, which, *(x if x is None else x[known] for x in (at, age))
            )
            values[known] = quantity.natural(quantity.centre)
        return pd.Series(values, self._keys, name=which)

    def _of_groups(self, name: str, values: Any) -> Any:
        if isinstance(values, pd.Series):
            if not (values.index.is_unique and self._keys.isin(values.index).all()):
                raise DataError(f"{name} must be labelled by the groups, with each of them once.")
            values = values.reindex(self._keys)
        if values is not None and np.shape(values) not in ((), (1,), (len(self),)):
            raise DataError(
                f"{name} must be one value, or one for each of the {len(self):,} groups."
            )
        return None if values is None else np.broadcast_to(values, len(self))

    def _with_covariates(self, place: int, exog: Any, which: str, points: dict[str, Any]) -> float:
        with collected():
            try:
                results = self._results(place)
                return (
                    np.ravel(results.predict(exog, which=which, **points))[0]
                    if results.converged
                    else np.nan
                )
            except (DataError, EstimationError):
                # The setting suits the formula, so this group lacks one of its levels.
                return np.nan
