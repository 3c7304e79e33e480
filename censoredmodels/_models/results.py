"""The results class that every estimator returns."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._censoring.rows import KIND_NAMES, Rows
from .._errors import EstimationError, known_keywords, one_of
from .._inference.predictions import Setting
from .._inference.quantities import Quantity, coefficient
from .._inference.request import Request
from .._inference.residuals import residuals
from .._numeric import Array, quiet
from .._simulation.chunks import replicate_count
from . import summary as summaries
from .gof import GofResult, test_of_fit
from .hypotheses import Hypotheses
from .optimizers import OPTIMIZERS
from .parameters import Parameter
from .prediction import Prediction, warn_if_unbounded
from .query import Query, setting_for


class CensoredResults(Hypotheses):
    """The results of `CensoredModel.fit`, whatever the method.

    Attributes
    ----------
    params : ndarray or Series
        The location's coefficients, then ``log_sigma`` where it is free, then any shape.
    method : str
        The estimator: "mle", "amle", "lse", "rank", "inverse" or "moments".
    converged : bool
        Whether every parameter has a finite, final estimate.
    nobs : int
        The number of units on test.
    cov_type : str
        "nonrobust", "HC0", "cluster" or "bootstrap".
    """

    def _natural(self) -> list[Parameter]:
        hidden = self.model._outline.varying_predictors
        return [p for p in self.model.parameters if p._predictor not in hidden]

    def _coefficient(self, index: int) -> Quantity:
        unit = 1.0
        if self.model._kept_table is not None:
            likelihood = self.model._likelihood
            steps = likelihood.unit(likelihood.to_working(self.params[None]))
            unit = float(np.linalg.norm(likelihood.basis[index] * steps))
        predictor = next(i for i, part in self.model._slices.items() if index < part.stop)
        return coefficient(self.params, index, predictor, unit if 0 < unit < np.inf else 1.0)

    def _natural_quantity(self, parameter: Parameter) -> Quantity:
        part = self.model._slices[parameter._predictor]
        linear = self._coefficient(part.start)
        return replace(linear, back=lambda value: parameter._value(linear.back(value)))

    def _natural_value(self, parameter: Parameter) -> Any:
        part = self.model._slices.get(parameter._predictor)
        if part is not None:
            return parameter._value(self.params[part.start])
        held = self.model._spec.held[parameter._predictor]
        # As it was given, free of the rounding of a log and an exp.
        return self.model.fixed.get(parameter.name) or parameter._value(held)

    def _by_natural_name(self, values: list[Any]) -> pd.Series:
        return pd.Series(values, index=[p.name for p in self._natural()], dtype=float)

    @property
    @quiet
    def natural_params(self) -> pd.Series:
        """The textbook parameters that do not depend on covariates, fixed ones too."""
        return self._by_natural_name([self._natural_value(p) for p in self._natural()])

    @property
    @quiet
    def natural_bse(self) -> pd.Series:
        """Standard errors of `natural_params` by the delta method; 0 where fixed."""
        errors = []
        for parameter in self._natural():
            part = self.model._slices.get(parameter._predictor)
            slope = 0.0 if part is None else parameter._slope(self.params[part.start])
            errors.append(0.0 if part is None else slope * self.bse[part.start])
        return self._by_natural_name(errors)

    @quiet
    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "wald",
        *,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Any = None,
        **unknown: Any,
    ) -> Array:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"wald", "auto", "exact", "calibrated", "profile", "bootstrap"}
            "auto" takes the best that applies. "exact" needs uncensored data or a test that
            failure counts drive. "calibrated" is the profile with its cutoffs found by
            replaying the test; both need the MLE, and give infinity for an end that does not
            exist. "bootstrap" replays the scheme or resamples the units.
        side : {"two-sided", "lower", "upper"}
            "lower" gives a one-sided lower bound at the full level, paired with the top
            of the range; "upper" likewise.
        n_sim : int, optional
            Replicates: by default 999 for "calibrated", 2,000 for "bootstrap" and 20,000 for
            "exact".
        rng : int or numpy.random.Generator, optional
            By default a fixed seed, so that a repeat gives the same bounds.

        Returns
        -------
        ndarray or DataFrame
            The lower and upper end of each parameter's interval.
        """
        known_keywords("conf_int", unknown, ("alpha", "method", "side", "n_sim", "rng"))
        return self._coefficient_bounds(Request(alpha, method, side, n_sim, rng))

    def _coefficient_bounds(self, request: Request) -> Array:
        return self._intervals([self._coefficient(i) for i in range(len(self.params))], request)

    @quiet
    def natural_conf_int(
        self, alpha: float = 0.05, method: str = "wald", **options: Any
    ) -> pd.DataFrame:
        """Confidence intervals for `natural_params`, which stay within their range.

        The arguments are those of `conf_int`.

        Returns
        -------
        DataFrame
            The lower and upper ends, in columns 0 and 1. A fixed parameter has its value
            in both.
        """
        known_keywords("natural_conf_int", options, ("side", "n_sim", "rng"))
        request = Request(alpha, method, **options)
        estimates, natural = self.natural_params, self._natural()
        free = [i for i, p in enumerate(natural) if p._predictor in self.model._slices]
        bounds = np.column_stack([estimates, estimates])
        bounds[free] = self._intervals([self._natural_quantity(natural[i]) for i in free], request)
        return pd.DataFrame(bounds, index=estimates.index)

    def bootstrap(
        self,
        nrep: int = 1000,
        method: str | None = None,
        disp: int = 0,
        store: bool = True,
        rng: Any = None,
    ) -> tuple[Array, Array, Array]:
        """Repeat this fit's estimator on new samples.

        A scheme is replayed on the fitted distribution. Otherwise whole units are
        resampled, with their censoring, counts and covariates, or whole clusters if the
        covariance is by cluster.

        Parameters
        ----------
        nrep : int
            The number of samples.
        method, disp : optional
            As in statsmodels. `method` may only name this fit's estimator, or an optimizer
            for the MLE, and nothing is printed.
        store : bool
            Whether to keep the estimates as `bootstrap_results`.
        rng : int or numpy.random.Generator, optional
            By default a fixed seed.

        Returns
        -------
        mean, std : ndarray
            Of each parameter.
        estimates : ndarray
            A row for each sample that has an estimate. A warning counts the others if
            they exceed 1%.
        """
        if method is not None:
            one_of("method", method, (self.method, *(OPTIMIZERS if self.method == "mle" else ())))
        request = Request(0.05, "bootstrap")
        draws = self._bootstrap_draws(replicate_count(nrep, 1, "nrep"), rng)
        draws = request.note_failures(draws, "the bootstrap")
        self._warn_of(request)
        if store:
            self.bootstrap_results = draws
        return draws.mean(0), draws.std(0), draws

    def _query(self, exog: Any, transform: bool, which: str, **keywords: Any) -> Query:
        query = Query(self.model, self.params, exog, transform, which, **keywords)
        warn_if_unbounded(self, query)
        return query

    @quiet
    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "mean",
        t: Any = None,
        q: Any = None,
        given: Any = None,
        **units: Any,
    ) -> Any:
        """Predict for the fitted units or for new ones.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New covariates; by default those that were fitted. Without covariates, `t` or
            `q` alone gives one prediction for each of its values.
        transform : bool
            Whether `exog` goes through the formula, or is a ready matrix.
        which : str
            "mean", "median", "linear" (the location); "quantile" at `q`; or "sf", "cdf",
            "pdf", "hazard" or "cumhazard" at `t`.
        t, q : float or array_like, optional
            One value, or one for each unit. A row such as ``[[100, 200]]`` gives a table
            of every unit at each value.
        given : float or array_like, optional
            The age that each unit has survived to. `t` and quantiles remain total ages.
        **units
            ``exog_scale`` and ``offset`` of the new units, if the model has them and no
            formula or column name supplies them.

        Returns
        -------
        ndarray, Series or DataFrame
            Labelled like the covariates. A unit with a missing covariate gets NaN.
        """
        query = self._query(exog, transform, which, t=t, q=q, given=given, **units)
        return query.labelled(query.values())

    @quiet
    def get_prediction(
        self, exog: Any = None, which: str = "mean", transform: bool = True, **keywords: Any
    ) -> Prediction:
        """Predictions with standard errors and intervals.

        The arguments are those of `predict`.

        Returns
        -------
        Prediction
        """
        return Prediction(self, self._query(exog, transform, which, **keywords))

    @property
    def fittedvalues(self) -> Any:
        """The fitted mean of each row, on the scale of time."""
        self.model._require_data()
        return self.predict()

    @quiet
    def get_distribution(self, exog: Any = None, transform: bool = True, **units: Any) -> Any:
        """The fitted distribution, as a frozen scipy distribution.

        Parameters
        ----------
        exog, transform, **units
            As in `predict`. With covariates, the distribution's parameters are arrays with
            one value for each unit.
        """
        self._query(exog, transform, "linear", **units)
        setting, count, _ = setting_for(self.model, self.params, exog, transform, **units)
        predictors = setting.predictors()
        shaped = [p[0] if count is None else np.broadcast_to(p, count) for p in predictors]
        return self.model._frozen(shaped)

    def _all_rows(self) -> tuple[Setting, Rows, Any]:
        """Every row, implied survivors too, with its fitted distribution."""
        expansion = self.model._expansion()
        setting = setting_for(self.model, self.params)[0]
        if expansion.source is not None:
            setting = setting.of_units(expansion.source)
        return setting, expansion.rows, expansion

    def _setting_of_likelihood_rows(self) -> Setting:
        setting, source = setting_for(self.model, self.params)[0], self.model._source
        return setting if source is None else setting.of_units(source)

    def residuals(self) -> pd.DataFrame:
        """Residuals that respect the censoring.

        Returns
        -------
        DataFrame
            A row for each row of the data, and for each group of survivors that a scheme
            or `removals` implies. The columns are status, count, standardized, cox_snell,
            martingale and deviance; each residual is that of one unit.
        """
        setting, rows, expansion = self._all_rows()
        table = self.model._table
        index = pd.RangeIndex(len(table.time)) if table.index is None else table.index
        columns = {"status": np.array(KIND_NAMES)[rows.kind], "count": rows.counts[0]}
        frame = pd.DataFrame(columns | residuals(setting, rows))
        return frame.set_axis(expansion.of_rows(index)) if len(index) else frame

    @property
    def resid(self) -> Any:
        """The standardised residual, z, of each row of the data."""
        setting, rows, expansion = self._all_rows()
        values, index = (residuals(setting, rows)["standardized"], self.model._table.index)
        return values[expansion.own] if index is None else pd.Series(values[expansion.own], index)

    def gof(
        self, statistic: str = "ks", n_sim: int = 1999, rng: Any = None, n_jobs: int | None = 1
    ) -> GofResult:
        """Test whether the data come from the fitted model.

        The null distribution comes from replaying the test, with its covariates, censoring
        and rounding, and estimating again by this fit's own method.

        Parameters
        ----------
        statistic : {"ks", "cvm", "ad", "cvm_kang"}
            Kolmogorov-Smirnov, Cramér-von Mises, Anderson-Darling, or the Cramér-von Mises
            statistic of Kang, Cho and Choi, which needs one sample of ranked failures and
            loses its power under censoring.
        n_sim : int
            The number of simulated samples.
        rng : int or numpy.random.Generator, optional
            By default a fixed seed.
        n_jobs : int, optional
            The number of joblib workers.

        Returns
        -------
        GofResult
        """
        return test_of_fit(self._fit(), statistic, n_sim, rng, n_jobs)

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        ci_method: str = "wald",
    ) -> Any:
        """Summarise the fit.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the response, the parameters and the table.
        alpha : float
            One minus the confidence level.
        ci_method : str
            The intervals to print: a `method` of `conf_int`. A note says which "auto" chose.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return summaries.Report(self, yname, xname, title, alpha, ci_method).classic()

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
        ci_method: str = "wald",
    ) -> Any:
        """The same as `summary`, with tables that are DataFrames.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
        """
        report = summaries.Report(self, yname, xname, title, alpha, ci_method)
        return report.of_frames(float_format)

    def remove_data(self) -> None:
        """Discard the rows, keeping summaries, Wald tests and predictions for new data.

        The model that was fitted, and any other results of it, keep their data.
        """
        if self.model._kept_table is None:
            return
        self._fingerprint()
        for name in ("bse", "llnull"):
            with suppress(EstimationError):
                getattr(self, name)
        self._covariance_choice = replace(self._covariance_choice, groups=None)
        self._last_bootstrap = None
        self.model = self.model._without_data()
