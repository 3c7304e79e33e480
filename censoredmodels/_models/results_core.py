"""A fit's state: estimates, their covariance, and what survives saving."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import EstimationError
from .._estimators.methods import Estimator
from .._estimators.rank import PositionRule
from .._inference.covariance import Covariance, Curvature
from .._inference.fit import Fit, seeded
from .._inference.intervals import intervals
from .._inference.quantities import Quantity
from .._inference.request import Request
from .._likelihood.spec import SHAPE
from .._numeric import Array, quiet
from .._simulation.replay import Conditions
from . import storage
from .core import ModelCore
from .cov_options import CovarianceChoice
from .warn import warn


def conditions_of(model: ModelCore) -> Conditions:
    table, scheme, source = model._table, model._implied_scheme, model._source
    if scheme is not None:
        return Conditions(scheme, scheme._count_driven)
    censored = table.has_limits or table.kind.any() or model._outline.late_entries
    limits = {side: x if source is None else x[source] for side, x in table.limits.items()}
    return Conditions(None, not censored and model._outline.whole_counts, limits)


class ResultsCore(GenericLikelihoodModelResults):
    # statsmodels multiplies the covariance by this; it is not the distribution's scale.
    scale = 1.0

    def __init__(
        self,
        model: ModelCore,
        params: Array,
        estimator: Estimator,
        llf: float,
        choice: CovarianceChoice,
        covariance: Covariance | None,
        mle_retvals: dict[str, Any],
        mle_settings: dict[str, Any],
    ) -> None:
        # The base constructor counts rows, not units, and warns of the difference.
        self.model, self.params, self._estimator, self._llf = (model, params, estimator, llf)
        self._covariance_choice, self._known_covariance = choice, covariance
        self.mle_retvals, self.mle_settings = mle_retvals, mle_settings
        self.method, self.converged = estimator.name, bool(mle_retvals["converged"])
        self.cov_type, self._use_t = choice.name, False
        self.nobs, self.k_constant = model.nobs, model.k_constant
        self.df_model, self.df_resid = model.df_model, model.df_resid
        # With clusters, as in statsmodels, Student's t counts them and not the units.
        self.df_resid_inference = choice.n_groups - 1 if choice.n_groups else model.df_resid
        self._cache: dict[str, Any] = {}
        #: Numbers that took work and outlive the data.
        self._kept: dict[str, Any] = {}
        self._last_bootstrap: tuple[Any, Array] | None = None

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
        return self._llf

    @property
    def df_modelwc(self) -> int:
        """The number of estimated parameters."""
        return len(self.params)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.llf + 2 * len(self.params)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the units on test as n."""
        return -2 * self.llf + float(np.log(self.nobs)) * len(self.params)

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The covariance in words, under the key "description"."""
        choice = self._covariance_choice
        replayed = self.model._outline.scheme_text is not None
        how = "replays of the scheme" if replayed else "resamples of the units"
        descriptions = {
            "nonrobust": "the inverse of the observed information",
            "HC0": "the sandwich estimator, robust to a wrong distribution",
            "cluster": "the sandwich estimator, robust to dependence within clusters",
            "bootstrap": f"a seeded bootstrap of this estimator, with {choice.n_sim:,} {how}",
        }
        return {"description": f"Standard errors come from {descriptions[choice.name]}."}

    def _fit(self) -> Fit:
        model = self.model
        return Fit(
            model._likelihood,
            self._estimator,
            self.params,
            model._replayed_scheme,
            conditions_of(model),
            self._covariance_choice.groups,
            self.cov_type == "HC0",
            self.mle_retvals["stopped_early"],
        )

    @quiet
    def _bootstrap_draws(self, n_sim: int, rng: Any) -> Array:
        if not self.converged:
            raise EstimationError(
                "This fit did not reach a finite maximum, so it cannot be bootstrapped."
            )
        key = (n_sim, seeded(rng))
        if not isinstance(key[1], (int, np.integer)):
            return self._fit().bootstrap(n_sim, rng)
        if self._last_bootstrap is None or self._last_bootstrap[0] != key:
            self._last_bootstrap = key, self._fit().bootstrap(n_sim, rng)
        return self._last_bootstrap[1]

    @property
    def _covariance(self) -> Covariance:
        if self._known_covariance is None:
            choice, request = self._covariance_choice, Request(0.05, "bootstrap")
            draws = self._bootstrap_draws(choice.n_sim, choice.seed)
            kept = request.note_failures(draws, "the standard errors")
            self._kept["bootstrap_failed"] = len(draws) - len(kept)
            self._known_covariance = self._fit().covariance_of(kept)
            self._warn_of(request)
        return self._known_covariance

    @staticmethod
    def _warn_of(request: Request) -> None:
        for concern in request.concerns:
            warn(concern, EstimationWarning)

    def _intervals(self, quantities: list[Quantity], request: Request) -> Array:
        bounds = intervals(
            quantities,
            request,
            lambda: self._covariance,
            self._fit,
            self._bootstrap_draws,
            self.df_resid_inference if self.use_t else None,
        )
        self._warn_of(request)
        return bounds

    def _matrix_of(self, covariance: Covariance) -> Array:
        root = covariance.project(np.eye(len(self.params)))
        return root @ root.T

    @property
    def normalized_cov_params(self) -> Array:
        """The covariance matrix of `params`."""
        return self._matrix_of(self._covariance)

    @property
    def bse(self) -> Array:
        """Standard errors of `params`, for the estimator that was used."""
        return self._covariance.standard_errors(np.eye(len(self.params)))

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
        sizes[self.model._slices.get(SHAPE, slice(0))] /= 2
        return 2 * law.sf(sizes)

    @property
    def score_obsv(self) -> Array:
        """The model's `score_obs` at the estimate."""
        return self.model.score_obs(self.params)

    @property
    def hessv(self) -> Array:
        """The model's `hessian` at the estimate."""
        return self.model.hessian(self.params)

    def _require_mle(self, what: str) -> None:
        if self.method != "mle" or self.mle_retvals.get("stopped_early"):
            raise EstimationError(
                f"{what} holds only at the maximum of the likelihood. Fit with method='mle'."
            )

    def _require_profile(self) -> None:
        self._fit().require_profile()

    def _curvature(self) -> Curvature:
        self._require_mle("A covariance from the score")
        return Curvature.at(self.model._likelihood, self.params)

    @property
    @quiet
    def covjac(self) -> Array:
        """The covariance from the outer product of the units' scores."""
        return self._matrix_of(self._curvature().outer_product())

    @property
    @quiet
    def covjhj(self) -> Array:
        """The sandwich covariance, HC0."""
        return self._matrix_of(self._curvature().sandwich(None))

    @property
    def bsejac(self) -> Array:
        """Standard errors from `covjac`."""
        return np.sqrt(np.diag(self.covjac))

    @property
    def bsejhj(self) -> Array:
        """Standard errors from `covjhj`."""
        return np.sqrt(np.diag(self.covjhj))

    def __getstate__(self) -> dict[str, Any]:
        covariance = self._known_covariance
        options = {
            key: asdict(value) if key == "positions" else value
            for key, value in self._estimator.options
        }
        return {
            "format_version": storage.FORMAT_VERSION,
            "model": self.model,
            "params": self.params,
            "method": self.method,
            "options": options,
            "llf": self.llf,
            "covariance_choice": asdict(self._covariance_choice),
            "covariance": None if covariance is None else asdict(covariance),
            "mle_retvals": self.mle_retvals,
            "mle_settings": self.mle_settings,
            "use_t": self.use_t,
            "kept": self._kept,
            "bootstrap_results": getattr(self, "bootstrap_results", None),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        storage.check_version(state)
        options = tuple(
            (key, PositionRule(**value) if key == "positions" else value)
            for key, value in state["options"].items()
        )
        ResultsCore.__init__(
            self,
            state["model"],
            state["params"],
            Estimator(state["method"], options),
            state["llf"],
            CovarianceChoice(**state["covariance_choice"]),
            state["covariance"] and Covariance(**state["covariance"]),
            state["mle_retvals"],
            state["mle_settings"],
        )
        self.use_t, self._kept = state["use_t"], dict(state["kept"])
        if state["bootstrap_results"] is not None:
            self.bootstrap_results = state["bootstrap_results"]
