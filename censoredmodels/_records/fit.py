"""The record of a fit: all that results, plots and studies are handed."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import EstimationError
from .._estimators.methods import Estimator
from .._inference.covariance import Covariance, Curvature
from .._inference.fit import Fit, seeded
from .._inference.predictions import Setting
from .._inference.quantities import Quantity, coefficient
from .._inference.residuals import residuals
from .._intervals.methods import intervals
from .._intervals.request import Request
from .._numeric import Array, quiet
from .._rows.rows import KIND_NAMES
from .._warn import warn
from .covariance_choice import CovarianceChoice
from .model import ModelRecord
from .parameters import Natural
from .queries import setting_for


def warn_of(request: Request) -> None:
    for concern in request.concerns:
        warn(concern, EstimationWarning)


@dataclass(eq=False)
class FitRecord:
    model: ModelRecord
    estimator: Estimator
    params: Array
    llf: float
    choice: CovarianceChoice
    #: None until a bootstrap is first needed.
    known_covariance: Covariance | None
    #: statsmodels' `mle_retvals` and `mle_settings`.
    retvals: dict[str, Any]
    settings: dict[str, Any]
    use_t: bool | None = False
    #: Numbers that took work and outlive the data.
    kept: dict[str, Any] = field(default_factory=dict)
    _last_bootstrap: tuple[Any, Array] | None = None

    @property
    def is_maximum(self) -> bool:
        return self.estimator.name == "mle" and not self.retvals["stopped_early"]

    def require_mle(self, what: str) -> None:
        if not self.is_maximum:
            raise EstimationError(
                f"{what} holds only at the maximum of the likelihood. Fit with method='mle'."
            )

    @property
    def df_inference(self) -> float:
        # With clusters, as in statsmodels, Student's t counts them and not the units.
        n_groups = self.choice.n_groups
        return n_groups - 1 if n_groups else self.model.outline.nobs - len(self.params)

    def on_arrays(self) -> Fit:
        """The fit as the numerical layers see it, which takes the data."""
        model, choice = self.model, self.choice
        return Fit(
            model.likelihood,
            self.estimator,
            self.params,
            model.plan,
            model.conditions,
            choice.groups,
            choice.name == "HC0",
            self.retvals["stopped_early"],
        )

    @quiet
    def bootstrap_draws(self, n_sim: int, rng: Any) -> Array:
        if not self.retvals["converged"]:
            raise EstimationError(
                "This fit did not reach a finite maximum, so it cannot be bootstrapped."
            )
        key = (n_sim, seeded(rng))
        if not isinstance(key[1], (int, np.integer)):
            return self.on_arrays().bootstrap(n_sim, rng)
        # Read once, since another thread may replace it.
        last = self._last_bootstrap
        if last is None or last[0] != key:
            last = self._last_bootstrap = key, self.on_arrays().bootstrap(n_sim, rng)
        return last[1]

    @property
    def covariance(self) -> Covariance:
        if self.known_covariance is None:
            choice, request = self.choice, Request(0.05, "bootstrap")
            draws = self.bootstrap_draws(choice.n_sim, choice.seed)
            kept = request.note_failures(draws, "the standard errors")
            self.kept["bootstrap_failed"] = len(draws) - len(kept)
            self.known_covariance = self.on_arrays().covariance_of(kept)
            warn_of(request)
        return self.known_covariance

    @property
    def bse(self) -> Array:
        return self.covariance.standard_errors(np.eye(len(self.params)))

    def curvature(self) -> Curvature:
        self.require_mle("A covariance from the score")
        return Curvature.at(self.model.likelihood, self.params)

    def intervals(self, quantities: list[Quantity], request: Request) -> Array:
        freedom = self.df_inference if self.use_t else None
        sources = (lambda: self.covariance, self.on_arrays, self.bootstrap_draws)
        bounds = intervals(quantities, request, *sources, freedom)
        warn_of(request)
        return bounds

    @quiet
    def coefficients(self) -> list[Quantity]:
        units = np.ones(len(self.params))
        if self.model.has_data:
            likelihood = self.model.likelihood
            steps = likelihood.unit(likelihood.to_working(self.params[None]))
            units = np.linalg.norm(likelihood.basis * steps, axis=1)
        return [
            coefficient(self.params, i, predictor, units[i] if 0 < units[i] < np.inf else 1.0)
            for predictor, part in self.model.slices.items()
            for i in range(part.start, part.stop)
        ]

    def natural(self) -> dict[Natural, int | None]:
        """The natural parameters that have no covariates, and their places unless fixed."""
        model = self.model
        return {
            p: model.slices[p.predictor].start if p.predictor in model.slices else None
            for p in model.family.parameters
            if p.predictor not in model.varying()
        }

    def natural_quantity(self, parameter: Natural) -> Quantity:
        linear = self.coefficients()[self.model.slices[parameter.predictor].start]
        return replace(linear, back=lambda value: parameter.value(linear.back(value)))

    @quiet
    def natural_values(self) -> pd.Series:
        fixed, held = self.model.fixed, self.model.spec.held
        values = {
            # A fixed one is as it was given, free of the rounding of a log and an exp.
            p.name: fixed.get(p.name) or p.value(held[p.predictor] if i is None else self.params[i])
            for p, i in self.natural().items()
        }
        return pd.Series(values, dtype=float)

    def setting(self, source: Array | None) -> Setting:
        """The fitted distributions of these rows of the table; None stands for all."""
        setting = setting_for(self.model, self.params)[0]
        return setting if source is None else setting.of_units(source)

    def residuals(self) -> pd.DataFrame:
        """A row for each of the expansion's, implied survivors too."""
        expansion = self.model.expansion()
        rows = expansion.rows
        columns = {"status": np.array(KIND_NAMES)[rows.kind], "count": rows.counts[0]}
        frame = pd.DataFrame(columns | residuals(self.setting(expansion.source), rows))
        return frame.set_axis(self.model.row_labels()) if len(self.model.table.time) else frame

    def remove_data(self) -> None:
        with suppress(EstimationError):
            self.known_covariance = self.covariance
        self.choice, self._last_bootstrap = replace(self.choice, groups=None), None
        self.model = self.model.without_data()
