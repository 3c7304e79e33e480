"""What an analysis can need of a fit, and the one place that words a refusal.

Each analysis declares an `Analysis` beside its own code, and calls `check` before it starts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._errors import DataError, EstimationError
from .model import ModelRecord

if TYPE_CHECKING:
    from .fit import FitRecord

#: The failures that counts may stand for, where each is to be drawn thousands of times.
MOST_EXPANDED = 20_000


@dataclass(frozen=True)
class Need:
    """Something that a model, or a fit of it, may lack. One of the two tests is given."""

    #: Follows "... needs".
    what: str
    #: Each test says what stands in the way, to follow "and"; or None if nothing does.
    of_model: Callable[[ModelRecord], str | None] | None = None
    of_fit: Callable[[FitRecord], str | None] | None = None
    #: How to meet it. Where it cannot be met, the analysis names another instead.
    remedy: str = ""
    error: type[ValueError] = EstimationError

    def obstacle(self, subject: FitRecord | ModelRecord) -> str | None:
        if self.of_model is not None:
            return self.of_model(subject if isinstance(subject, ModelRecord) else subject.model)
        assert self.of_fit is not None and not isinstance(subject, ModelRecord)
        return self.of_fit(subject)


@dataclass(frozen=True)
class Analysis:
    """The needs of one analysis, in the order in which they are checked."""

    #: Begins the sentence of a refusal.
    name: str
    needs: tuple[Need, ...]
    #: What to use where a need has no remedy.
    instead: str = ""

    def allows(self, subject: FitRecord | ModelRecord) -> bool:
        return not any(need.obstacle(subject) for need in self.needs)

    def check(self, subject: FitRecord | ModelRecord) -> None:
        for need in self.needs:
            if obstacle := need.obstacle(subject):
                way_forward = need.remedy or self.instead
                raise need.error(f"{self.name} needs {need.what}, and {obstacle}. {way_forward}")


def _removed(model: ModelRecord) -> str | None:
    return None if model.has_data else "remove_data() has discarded it"


def _weighted(model: ModelRecord) -> str | None:
    if model.outline.weighted:
        return "sampling_weights give only a weighted sum of its terms"
    return None


def _fractional(model: ModelRecord) -> str | None:
    return None if model.outline.whole_counts else "freq_weights are not all whole numbers"


def _too_many_to_draw(model: ModelRecord) -> str | None:
    """Work would otherwise grow with the counts, far beyond the rows that hold them."""
    failures = model.outline.failures
    if failures <= max(MOST_EXPANDED, 10 * len(model.likelihood.rows.kind)):
        return None
    return f"counts may stand for at most {MOST_EXPANDED:,}; these data have {failures:,.0f}"


def _all_failed(model: ModelRecord) -> str | None:
    return None if model.outline.survivors else "these data have no survivors"


def _all_alike(model: ModelRecord) -> str | None:
    return None if model.outline.varying else "this model has none"


def _ungrouped(model: ModelRecord) -> str | None:
    return None if model.outline.groups else "this model has none"


def _not_the_maximum(fit: FitRecord) -> str | None:
    if fit.estimator.name != "mle":
        return f"this estimate is by method={fit.estimator.name!r}"
    return "this search stopped at maxiter" if fit.stopped_early else None


def _not_converged(fit: FitRecord) -> str | None:
    return None if fit.converged else "this fit did not reach a finite maximum"


def _clustered(fit: FitRecord) -> str | None:
    return "this fit has clusters" if fit.n_clusters else None


def _on_a_corner(fit: FitRecord) -> str | None:
    likelihood = fit.likelihood
    if likelihood.touches(likelihood.to_working(fit.params[None]))[0]:
        return "a threshold at the first failure rests on that unit alone"
    return None


DATA = Need("the data", of_model=_removed, remedy="Fit the model again.")
TRUE_LIKELIHOOD = Need("a true likelihood", of_model=_weighted)
WHOLE_COUNTS = Need("whole units", of_model=_fractional)
DRAWABLE_FAILURES = Need(
    "to draw every failure in each replay", of_model=_too_many_to_draw, error=DataError
)
SURVIVORS = Need(
    "units that are still running",
    of_model=_all_failed,
    remedy="For a new unit, use prediction_interval().",
    error=DataError,
)
COVARIATES = Need(
    "covariates", of_model=_all_alike, remedy="Add some to the formula or exog.", error=DataError
)
GROUPS = Need(
    "a random intercept",
    of_model=_ungrouped,
    remedy="Give the model random_intercept=, with the group of each row.",
    error=DataError,
)
MAXIMUM = Need(
    "the maximum of the likelihood",
    of_fit=_not_the_maximum,
    remedy="Fit with method='mle', and leave maxiter out.",
)
FINITE_ESTIMATE = Need(
    "a finite estimate",
    of_fit=_not_converged,
    remedy="Merge or drop any level that has no failures, and leave maxiter out.",
)
INDEPENDENT_UNITS = Need("independent units", of_fit=_clustered)
SMOOTH_PEAK = Need(
    "a smooth peak of the likelihood", of_fit=_on_a_corner, remedy="Hold the threshold with fixed=."
)
