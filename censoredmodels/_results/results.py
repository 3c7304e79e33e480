"""The results class that every estimator returns."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base import wrapper
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .. import _storage as storage
from .._checks.gof import GofResult, test_of_fit
from .._checks.influence import Influence
from .._checks.residuals import residual_table
from .._effects.margins import MarginalEffects
from .._effects.probes import typical_predictors
from .._effects.ratios import slope_ratios
from .._effects.slopes import keep_comparisons
from .._errors import DataError, EstimationError, known_keywords, one_of
from .._estimators.methods import OPTIMIZERS
from .._forecasts.counts import failure_counts
from .._forecasts.new_units import new_lives
from .._forecasts.unobserved import unobserved_lives
from .._hypotheses import ratio_tests, wald_tests
from .._hypotheses.same_data import keep_fingerprint
from .._hypotheses.sketches import sketch_of
from .._intervals.coefficients import coefficients, natural_quantity
from .._intervals.methods import intervals
from .._intervals.request import Request
from .._numeric import Array, quiet
from .._predictions.exposed import frozen_exposed
from .._predictions.modes import distribution_of
from .._predictions.prediction import Prediction, vetted_values, warn_if_unbounded
from .._predictions.queries import Query
from .._records import needs
from .._records.fit import BOOTSTRAP, FitRecord
from .._records.group_effects import group_effects
from .._simulation.chunks import replicate_count
from .._warn import warn
from .summary import Report

_OF_UNITS = ("exog_scale", "ancillary", "offset", "history", "mode", "group")
_SANDWICH = needs.Analysis("covjhj", (needs.DATA, needs.MAXIMUM))
_OUTER_PRODUCT = needs.Analysis(
    "covjac", (*_SANDWICH.needs, needs.TRUE_LIKELIHOOD), instead="Use cov_params."
)


class CensoredResults(GenericLikelihoodModelResults):
    """The results of `CensoredModel.fit`, whatever the method.

    Attributes
    ----------
    params : ndarray or Series
        The location's coefficients, then ``log_sigma`` where it is free, then the shapes
        on their link scales, then any threshold.
    method : str
        The estimator: "mle", "amle", "lse", "rank", "inverse", "moments" or "mps".
    converged : bool
        Whether every parameter has a finite, final estimate.
    nobs : int
        The number of units on test.
    cov_type : str
        "nonrobust", "HC0", "cluster" or "bootstrap".
    """

    # statsmodels multiplies the covariance by this; it is not the distribution's scale.
    scale = 1.0

    def __init__(self, model: Any, fit: FitRecord) -> None:
        # The base constructor counts rows, not units, and warns of the difference.
        self.model = model
        self._fit = fit
        self.params = fit.params
        self.mle_retvals, self.mle_settings = fit.retvals, fit.settings
        self.method = fit.estimator.name
        self.converged = bool(fit.converged)
        self.cov_type, self.df_resid_inference = fit.choice.name, fit.df_inference
        self.nobs, self.k_constant = model.nobs, model.k_constant
        self.df_model, self.df_resid = model.df_model, model.df_resid
        self._cache: dict[str, Any] = {}

    @property
    def use_t(self) -> bool:
        """Whether Wald tests and intervals use Student's t in place of the normal."""
        return bool(self._fit.use_t)

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._fit.use_t = value

    def initialize(self, model: Any, params: Any, **kwargs: Any) -> None:
        """Not available: results cannot be moved to another model or estimate."""
        raise NotImplementedError("Results cannot be initialised again; call model.fit().")

    def get_nlfun(self, fun: Any) -> None:
        """Not available: use `get_prediction`, or `bootstrap` for any other function."""
        raise NotImplementedError("Use get_prediction(), or the draws of bootstrap().")

    @property
    def endog(self) -> Array | None:
        """The model's `endog`."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """The model's `exog`."""
        return self.model.exog

    @property
    def llf(self) -> float:
        """The log-likelihood on the original time scale, without the scheme's constant."""
        return self._fit.llf

    @property
    def df_modelwc(self) -> int:
        """The number of estimated parameters."""
        return len(self.params)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion(2.0)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the units on test as n."""
        return self._criterion(float(np.log(self.nobs)))

    def _criterion(self, penalty: float) -> float:
        if self._fit.model.outline.weighted:
            warn(
                "With sampling_weights there is no true likelihood, so AIC and BIC cannot rank "
                "models. Use wald_test.",
                InvalidTestWarning,
            )
        return -2 * self.llf + penalty * len(self.params)

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The covariance in words, under the key "description"."""
        choice = self._fit.choice
        replayed = self._fit.model.outline.scheme_text is not None
        how = "replays of the scheme" if replayed else "resamples of the units"
        if self._fit.n_groups:
            how = "replays that draw whole groups"
        descriptions = {
            "nonrobust": "the inverse of the observed information",
            "HC0": "the sandwich estimator, robust to a wrong distribution",
            "cluster": "the sandwich estimator, robust to dependence within clusters",
            "bootstrap": f"a seeded bootstrap of this estimator, with {choice.n_sim:,} {how}",
        }
        return {"description": f"Standard errors come from {descriptions[choice.name]}."}

    @property
    def normalized_cov_params(self) -> Array:
        """The covariance matrix of `params`."""
        return self._fit.covariance.matrix()

    @property
    def bse(self) -> Array:
        """Standard errors of `params`, for the estimator that was used."""
        return self._fit.bse

    @property
    @quiet
    def tvalues(self) -> Array:
        """`params` divided by `bse`."""
        return self.params / self.bse

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values of `tvalues`.

        A skew's is that of half its t value: the density moves with skew * abs(skew), so it
        is that whose estimate is normal about 0.
        """
        law = stats.t(self.df_resid_inference) if self.use_t else stats.norm
        sizes = np.abs(self.tvalues)
        if (skew := self._fit.model.level_shape) is not None:
            sizes[skew] /= 2
        return 2 * law.sf(sizes)

    @property
    def score_obsv(self) -> Array:
        """The model's `score_obs` at the estimate."""
        return self.model.score_obs(self.params)

    @property
    def hessv(self) -> Array:
        """The model's `hessian` at the estimate."""
        return self.model.hessian(self.params)

    @property
    @quiet
    def covjac(self) -> Array:
        """The covariance from the outer product of the units' scores."""
        _OUTER_PRODUCT.check(self._fit)
        return self._fit.curvature().outer_product().matrix()

    @property
    @quiet
    def covjhj(self) -> Array:
        """The sandwich covariance, HC0."""
        _SANDWICH.check(self._fit)
        return self._fit.curvature().sandwich(None).matrix()

    @property
    def bsejac(self) -> Array:
        """Standard errors from `covjac`."""
        return np.sqrt(np.diag(self.covjac))

    @property
    def bsejhj(self) -> Array:
        """Standard errors from `covjhj`."""
        return np.sqrt(np.diag(self.covjhj))

    @property
    def natural_params(self) -> pd.Series:
        """The textbook parameters that do not depend on covariates, fixed ones too."""
        return self._fit.natural_values()

    @property
    @quiet
    def natural_bse(self) -> pd.Series:
        """Standard errors of `natural_params` by the delta method; 0 where fixed."""
        errors = {
            p.name: 0.0 if i is None else p.slope(self.params[i]) * self.bse[i]
            for p, i in self._fit.natural().items()
        }
        return pd.Series(errors, dtype=float)

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each group's term of the location, for a model with a `random_intercept`.

        The columns effect and se are its mean and standard deviation given the group's data, with
        the parameters at their estimates. A positive effect means a longer life.
        """
        return group_effects(self._fit.model, self.params, self._fit.kept).frame()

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
        return intervals(
            self._fit, coefficients(self._fit), Request(alpha, method, side, n_sim, rng)
        )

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
        fit, estimates = self._fit, self.natural_params
        free = [p for p, i in fit.natural().items() if i is not None]
        bounds = np.column_stack([estimates, estimates])
        bounds[estimates.index.isin([p.name for p in free])] = intervals(
            fit, [natural_quantity(fit, p) for p in free], Request(alpha, method, **options)
        )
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
        covariance is by cluster. With a random intercept the test is replayed on new groups.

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
        BOOTSTRAP.check(self._fit)
        draws = self._fit.bootstrap_draws(replicate_count(nrep, 1, "nrep"), rng)
        draws = request.note_failures(draws, "the bootstrap")
        request.warn()
        if store:
            self.bootstrap_results = draws
        return draws.mean(0), draws.std(0), draws

    def _query(self, exog: Any, transform: bool, which: Any, **keywords: Any) -> Query:
        fit = self._fit
        return Query(fit.model, self.params, exog, transform, which, fit.kept, **keywords)

    @quiet
    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str | Callable[[Any], Any] = "mean",
        t: Any = None,
        q: Any = None,
        given: Any = None,
        ratio_to: Any = None,
        difference_to: Any = None,
        **units: Any,
    ) -> Any:
        """Predict for the fitted units or for new ones.

        The default is the latent mean: that of the life or value itself, as if nothing were
        censored. In a Tobit model, the mean of what is recorded is ``which="observed_mean"``.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New covariates; by default those that were fitted. Without covariates, `t` or
            `q` alone gives one prediction for each of its values.
        transform : bool
            Whether `exog` goes through the formula, or is a ready matrix.
        which : str or callable
            "mean", "median", "linear" (the location); "quantile" at `q`; or "sf", "cdf",
            "pdf", "hazard", "cumhazard" or "restricted_mean" (of the lesser of life and `t`)
            at `t`. Under the limits `left` and `right`: "observed_mean" (of the clipped
            value), "uncensored_mean" (between them) or "uncensored_prob". With competing
            modes, "incidence" is the chance to fail by `mode` by `t`, while all modes act;
            with ``t=np.inf``, ever.
            Or a smooth function that takes a frozen scipy distribution and returns a number,
            such as ``lambda d: d.std() / d.mean()``; it need not be vectorised.
        t, q : float or array_like, optional
            One value, or one for each unit. A row such as ``[[100, 200]]`` gives a table
            of every unit at each value.
        given : float or array_like, optional
            The age that each unit has survived to. `t`, means and quantiles remain total ages.
        ratio_to : DataFrame or array_like, optional
            Other covariates, in one row or one for each unit, whose prediction divides this
            one: an acceleration factor for a life, or a hazard ratio at `t`.
        difference_to : DataFrame or array_like, optional
            The same, but their prediction is taken from this one. For "restricted_mean" that
            is the life gained by `t`.
        **units
            ``exog_scale``, ``ancillary`` and ``offset`` of the new units, if the model has them and
            no formula or column name supplies them; and ``left`` and ``right``, if the units
            have limits other than the model's. With competing modes, ``mode`` is one or a list of
            them: the prediction is as if only those could act. ``history`` is a `History` for
            the new units to follow, such as a duty cycle; `exog` then holds what does not change.
            Without it, new covariates are constant and the fitted units follow their own.
            With a random intercept, a prediction is averaged over it, as for a new group.
            ``group`` gives that for a fitted group, at its estimated effect: one label, one for
            each unit, or the name of their column, which is also read from `ratio_to` or
            `difference_to` if they have it.

        Returns
        -------
        ndarray, Series or DataFrame
            Labelled like the covariates. A unit with a missing covariate gets NaN.
        """
        query = self._query(
            exog,
            transform,
            which,
            t=t,
            q=q,
            given=given,
            ratio_to=ratio_to,
            difference_to=difference_to,
            **units,
        )
        return query.labelled(vetted_values(self._fit, query))

    @quiet
    def get_prediction(
        self,
        exog: Any = None,
        which: str | Callable[[Any], Any] = "mean",
        transform: bool = True,
        **keywords: Any,
    ) -> Prediction:
        """Predictions with standard errors and intervals.

        The arguments are those of `predict`.

        Returns
        -------
        Prediction
        """
        return Prediction(self._fit, self._query(exog, transform, which, **keywords))

    @quiet
    def prediction_interval(
        self,
        exog: Any = None,
        alpha: float = 0.05,
        *,
        given: Any = None,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Any = None,
        transform: bool = True,
        **units: Any,
    ) -> pd.DataFrame:
        """Bounds on the life of one unit, which allow for the error in the parameters.

        Parameters
        ----------
        exog, transform, **units
            As in `predict`. A model without covariates gives one row.
        given : float or array_like, optional
            The age that each unit has reached; by default it is new. The bounds are then on
            its age at failure, and not on the time that it has left.
        alpha, side, rng : optional
            As in `conf_int`.
        n_sim : int, optional
            Replays of the test: by default 2,000, or 10,000 for a small test with pivots.

        Returns
        -------
        DataFrame
            With the columns lower and upper. They are for the latent value, not clipped to
            any limits.
        """
        known_keywords(
            "prediction_interval", units, ("alpha", "given", "side", "n_sim", "rng", *_OF_UNITS)
        )
        query = self._query(exog, transform, "quantile", q=0.5, given=given, **units)
        return new_lives(self._fit, query, Request(alpha, "auto", side, n_sim, rng))

    def forecast(
        self,
        horizon: Any,
        alpha: float = 0.05,
        *,
        max_age: float | None = None,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Any = None,
    ) -> pd.DataFrame:
        """How many of the data's survivors will fail within so much more time.

        Every right-censored unit goes on from its own age, with its own covariates. With a random
        intercept, each group's effect is drawn from what its own units have shown.

        Parameters
        ----------
        horizon : float or array_like
            The further time that each survivor runs.
        max_age : float, optional
            The age at which cover ends, as under a warranty. Later failures are not counted.
        alpha, side, n_sim, rng : optional
            As in `prediction_interval`.

        Returns
        -------
        DataFrame
            A row for each horizon: the number expected under the fit, and lower and upper
            bounds that allow both for chance and for the error in the parameters.

        Raises
        ------
        DataError
            If there are no survivors.
        """
        return failure_counts(self._fit, horizon, max_age, Request(alpha, "auto", side, n_sim, rng))

    def predict_unobserved(
        self,
        alpha: float = 0.05,
        *,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Any = None,
    ) -> pd.DataFrame:
        """When the units that were withdrawn, or still running at the end, would have failed.

        The arguments are those of `prediction_interval`.

        Returns
        -------
        DataFrame
            A row for each unit: censored_at, order (from 1, among those withdrawn together),
            predicted (the median), lower and upper. With covariates, the index is the label
            of a row of the data that has them.
        """
        return unobserved_lives(self._fit, Request(alpha, "auto", side, n_sim, rng))

    def ratios(
        self,
        kind: str = "time",
        method: str = "wald",
        *,
        alpha: float = 0.05,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Any = None,
    ) -> pd.DataFrame:
        """The factor by which one more of each covariate multiplies life or the hazard.

        Parameters
        ----------
        kind : {"time", "hazard", "odds"}
            Hazard ratios need proportional hazards, as the Weibull, `GompertzPH` and a spline on
            the hazard scale have. With ``cure=True`` the odds are those of a cure. Otherwise they
            are those of failure by any age, which must be proportional, as in the log-logistic.
        method, alpha, side, n_sim, rng : optional
            As in `conf_int`.

        Returns
        -------
        DataFrame
            The columns ratio, ci_lower and ci_upper, for each slope of a parameter that
            multiplies life or the hazard. However a factor is coded, each of its levels is
            compared with the reference level, or else the first. With a random intercept, a
            hazard or odds ratio holds only within a group, as the table's heading says.

        Raises
        ------
        EstimationError
            If the ratio is not constant; ``ratio_to=`` of `get_prediction` gives it then.
        """
        return slope_ratios(self._fit, kind, Request(alpha, method, side, n_sim, rng))

    def get_margeff(
        self,
        at: str = "overall",
        which: str | Callable[[Any], Any] | None = None,
        dummy: bool = False,
        *,
        method: str = "dydx",
        atexog: Any = None,
        count: bool = False,
        t: float | None = None,
        q: float | None = None,
        by: str = "column",
        group: Any = None,
    ) -> MarginalEffects:
        """The effect of each covariate on a prediction.

        A covariate that acts on sigma or a shape too moves there as well. However a factor
        is coded, each of its levels is compared with the reference level, or else the first.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            The average effect over the units, the effect at those covariates, or each row's.
        which : str or callable, optional
            As in `predict`; by default "observed_mean" if the model has limits, else "mean".
        dummy : bool
            Whether a column of 0 and 1 steps from 0 to 1, and a factor from level to level.
        method : {"dydx", "eyex", "dyex", "eydx"}
            Derivatives, elasticities or semi-elasticities.
        atexog : dict, optional
            Values at which to hold some columns, by name or position, or some variables.
        count : bool
            Whether a column of whole numbers takes half the change from one less to one more.
        t, q : float, optional
            Where `which` needs one.
        by : {"column", "variable"}
            With "column", as in statsmodels, each column moves alone: ``x`` and ``I(x**2)``
            get a row each. With "variable", each variable of the formulas gets one row, and
            moves in all the terms that use it; a factor always steps from its first level.
        group : label, optional
            With a random intercept, the effects if all the units were in this fitted group. By
            default they are on the prediction that is averaged over the random term.

        Returns
        -------
        MarginalEffects
        """
        return MarginalEffects(self._fit, at, which, dummy, method, atexog, count, t, q, by, group)

    def get_influence(self) -> Influence:
        """How much each unit moves the maximum likelihood estimate.

        Returns
        -------
        Influence
        """
        return Influence(self._fit)

    @property
    def fittedvalues(self) -> Any:
        """The fitted latent mean of each row, on the scale of time."""
        self._fit.model.require_data()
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
        known_keywords("get_distribution", units, _OF_UNITS)
        query = self._query(exog, transform, "median", **units)
        warn_if_unbounded(self._fit, query)
        family = self._fit.model.family
        if query.is_for_fitted_groups:
            family = family.within_groups()
        count = query.n_units
        predictors = query.setting.predictors()
        shaped = [p[0] if count is None else np.broadcast_to(p, count) for p in predictors]
        if query.setting.spec.is_exposed:
            return frozen_exposed(query.setting.spec, self._fit.model.family.name, shaped)
        return distribution_of(family, units.get("mode"), shaped)

    def residuals(self) -> pd.DataFrame:
        """Residuals that respect the censoring.

        Returns
        -------
        DataFrame
            A row for each row of the data, and for each group of survivors that a scheme
            or `removals` implies. The columns are status, count, standardized, cox_snell,
            martingale and deviance; each residual is that of one unit.
        """
        return residual_table(self._fit)

    @property
    def resid(self) -> Any:
        """The standardised residual, z, of each row of the data."""
        model = self._fit.model
        values = self.residuals()["standardized"].iloc[model.expansion().own].rename(None)
        return values.to_numpy(copy=True) if model.table.index is None else values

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
        return test_of_fit(self._fit, statistic, n_sim, rng, n_jobs)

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
        return Report(self._fit, self, yname, xname, title, alpha, ci_method).classic()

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
        report = Report(self._fit, self, yname, xname, title, alpha, ci_method)
        return report.of_frames(float_format)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """The covariance of `params`, or of the contrasts in `r_matrix`.

        The arguments are those of statsmodels' `cov_params`.
        """
        if r_matrix is None or column is not None or cov_p is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        left, right = (
            self._fit.covariance.project(np.array(matrix, dtype=float, ndmin=2))
            for matrix in (r_matrix, r_matrix if other is None else other)
        )
        product = left @ right.T * (1.0 if scale is None else scale)
        return product if np.ndim(r_matrix) == 2 else product.squeeze()

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear constraints one by one, as statsmodels' `t_test` does."""
        return super().t_test(wald_tests.constraints(self._fit, r_matrix), cov_p=cov_p, use_t=use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear constraints jointly, as statsmodels' `wald_test` does."""
        hypothesis = wald_tests.constraints(self._fit, r_matrix)
        if cov_p is None and invcov is None:
            hypothesis = wald_tests.uncorrelated(self._fit, hypothesis)
        return super().wald_test(hypothesis, cov_p, invcov, use_f, df_constraints, scalar)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term of the formulas, as statsmodels' `wald_test_terms` does.

        A term whose coefficient has no finite estimate gets NaN.
        """
        return wald_tests.test_terms(self._fit, self, skip_single, extra_constraints, combine_terms)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[Any] | None = None,
    ) -> Any:
        """Compare all pairs of a factor's levels, as statsmodels' `t_test_pairwise` does.

        With competing modes, each mode has its own pairs, and all are one family of tests.
        """
        return wald_tests.test_pairs(self._fit, self, term_name, method, alpha, factor_labels)

    @property
    def llnull(self) -> float:
        """The maximum log-likelihood without covariates; an offset stays."""
        return ratio_tests.null_llf(self._fit)

    @property
    def llr(self) -> float:
        """Twice the gain in log-likelihood over `llnull`."""
        return ratio_tests.null_statistic(self._fit)

    @property
    def llr_pvalue(self) -> float:
        """The chi-square p-value of `llr`; NaN with no covariates or no constant."""
        return ratio_tests.null_pvalue(self._fit)

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a restricted model against this one by the likelihood ratio.

        Parameters
        ----------
        restricted : CensoredResults
            The MLE of a special case of this model, on the same data.

        Returns
        -------
        statistic, pvalue : float
        df_diff : int
        """
        return ratio_tests.ratio_test(self._fit, record_of("restricted", restricted))

    @quiet
    def remove_data(self) -> None:
        """Discard the rows, keeping summaries, tests, ratios and predictions for new data.

        The model that was fitted, and any other results of it, keep their data.
        """
        if self._fit.model.has_data:
            _keep_what_outlives_the_data(self._fit)
            self._fit.remove_data()
            self.model = object.__new__(type(self.model))
            self.model.__setstate__(self._fit.model)

    __reduce__ = storage.reduced

    def __getstate__(self) -> storage.State:
        return storage.pack_fit(self._fit, self.model, getattr(self, "bootstrap_results", None))

    def __setstate__(self, state: storage.State) -> None:
        fit, model, draws = storage.unpack_fit(state)
        CensoredResults.__init__(self, model, fit)
        if draws is not None:
            self.bootstrap_results = draws


class CensoredResultsWrapper(wrapper.ResultsWrapper):
    """What `fit` returns: a `CensoredResults` whose output carries pandas labels."""

    _wrap_attrs: ClassVar = {
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"), "columns"),
        **dict.fromkeys(("normalized_cov_params", "covjac", "covjhj"), "cov"),
    }
    _wrap_methods: ClassVar = {"conf_int": "columns"}

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """See `CensoredResults.cov_params`; only the whole matrix is labelled."""
        results = self._results
        matrix = results.cov_params(*args, **kwargs)
        whole = not args and not {"r_matrix", "column"} & set(kwargs)
        return results.model.data.wrap_output(matrix, "cov") if whole else matrix

    __reduce__ = storage.reduced

    def __getstate__(self) -> dict[str, Any]:
        return {"results": self._results}

    def __setstate__(self, state: dict[str, Any]) -> None:
        wrapper.ResultsWrapper.__init__(self, state["results"])


wrapper.populate_wrapper(CensoredResultsWrapper, CensoredResults)


def _keep_what_outlives_the_data(fit: FitRecord) -> None:
    """Leave in `fit.kept` what ratios and likelihood-ratio tests take from the rows."""
    keep_fingerprint(fit)
    keep_comparisons(fit)
    typical_predictors(fit)
    sketch_of(fit)
    if fit.n_groups:
        group_effects(fit.model, fit.params, fit.kept)
    with suppress(EstimationError):
        ratio_tests.null_llf(fit)


def is_fit(results: Any) -> bool:
    return isinstance(results, (CensoredResults, CensoredResultsWrapper))


def record_of(name: str, results: Any) -> FitRecord:
    if not is_fit(results):
        raise DataError(f"{name} must be the results of a censoredmodels fit; got {results!r}.")
    return results._fit
