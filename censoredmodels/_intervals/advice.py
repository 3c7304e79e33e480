"""How many failures each kind of interval needs, and what to say where there are fewer.

The MLE of sigma is low by about k / sqrt(2 m) standard errors, with k parameters and m
failures. Large-sample intervals therefore need failures in proportion to k squared. They also
need enough of them behind the quantity itself, which `backing` counts.
"""

from dataclasses import dataclass, replace

from .._errors import listing
from .._estimators.peaks import has_many_peaks
from .._estimators.threshold import rise_of_density
from .._likelihood.modes_spec import ModesSpec
from .._likelihood.spec import LOCATION, SHAPE, Spec
from .._numeric import Array
from .._records.fit import FitRecord
from .._records.needs import MOST_EXPANDED
from .backing import Backing, backing_of, gradients, informative_units
from .pivots import has_closed_form, why_not_exact
from .quantities import Quantity
from .request import Request

# Beyond this many values a replay, "auto" does not simulate: an interval would take minutes.
_MOST_REPLAYED = 1000
_MOST_REPLAYED_WITH_PEAKS = 100
FEW_CLUSTERS = 30
FEW_EFFECTIVE_CLUSTERS = 10
# A threshold's information is finite above a Weibull shape of 2, and its profile holds from here.
_REGULAR_RISE = 2.5
# With a larger standard error, the estimate of log `group_sd` is far from normal.
_MOST_ERROR_OF_SPREAD = 0.2


@dataclass(frozen=True)
class Demand:
    """The failures that a kind of interval needs."""

    #: In all: this many, and `per_square` times the square of the number of parameters.
    least: int
    per_square: int
    #: Behind the quantity, where all units share sigma and the shapes.
    behind: int
    #: Behind the quantity, where those same failures must also tell its spread.
    behind_own_spread: int
    #: Whether it holds where a shape that may vanish is at its bound, or near it.
    holds_at_a_bound: bool = False

    def in_all(self, n_params: int) -> int:
        return max(self.least, self.per_square * n_params**2)

    def unmet(self, fit: FitRecord, backing: Backing) -> Array:
        """Whether each quantity has too few failures."""
        too_few = informative_units(fit) < self.in_all(len(fit.params))
        too_few |= bool(fit.bounds) and not self.holds_at_a_bound
        too_few |= self._shortfall_of_groups(fit) is not None
        return too_few | self.unmet_behind(fit, backing)

    def unmet_behind(self, fit: FitRecord, backing: Backing) -> Array:
        """Whether each quantity has too few behind it, though the fit has more elsewhere."""
        needed = self.behind_own_spread if _has_own_spreads(fit) else self.behind
        is_uneven = backing.failures < 0.999 * informative_units(fit)
        return is_uneven & (backing.failures < needed)

    def shortfall(self, fit: FitRecord, backing: Backing) -> str | None:
        """What is lacking, to follow "with"; None if nothing is."""
        lack = self.shortfall_in_all(fit)
        if lack is None and self.unmet_behind(fit, backing).any():
            return few_behind(backing.failures.min(), "failure")
        return lack

    def shortfall_in_all(self, fit: FitRecord) -> str | None:
        """The same, whatever the quantity."""
        n_params = len(fit.params)
        if fit.bounds and not self.holds_at_a_bound:
            return f"{listing(fit.bounds)} at or near a bound"
        if fit.failures < self.in_all(n_params):
            return shortage(fit.failures, n_params)
        if informative_units(fit) < self.in_all(n_params):
            return shortage(informative_units(fit), n_params, "detected value")
        return self._shortfall_of_groups(fit)

    def _shortfall_of_groups(self, fit: FitRecord) -> str | None:
        """A spread between groups needs groups as sigma needs failures, however large they are."""
        if fit.spec.group_sd not in fit.spec.free:
            return None
        # Each coefficient that only the groups' differences can tell counts, and both spreads.
        # One more allows for small groups, which show their effects only roughly.
        n_params = fit.model.outline.groups["coefficients"] + 3
        if fit.n_groups < self.in_all(n_params):
            return f"only {fit.n_groups:,} groups"
        if not self.holds_at_a_bound and fit.bse[-1] > _MOST_ERROR_OF_SPREAD:
            return "so uncertain a spread between groups"
        return None


WALD = Demand(least=30, per_square=5, behind=8, behind_own_spread=20)
PROFILE = Demand(least=30, per_square=10, behind=5, behind_own_spread=60, holds_at_a_bound=True)
BOOTSTRAP = Demand(least=100, per_square=10, behind=15, behind_own_spread=50)
#: So many that a simulation would gain little.
LARGE_SAMPLE = Demand(least=0, per_square=50, behind=15, behind_own_spread=100)


def _has_own_spreads(fit: FitRecord) -> bool:
    """Whether an error rests on the units behind the estimate, and not on all units."""
    if fit.is_weighted or fit.choice.name in ("HC0", "cluster"):
        return True
    has_modes = bool(fit.model.family.mode_names)
    return has_modes or any(side != "exog" for side in fit.model.outline.varying)


def irregularity(spec: Spec) -> str | None:
    """The parameter for which large-sample theory fails, if there is one."""
    if spec.start_is_estimated:
        return "a threshold, unless the density starts level, as with a Weibull shape above 2"
    if isinstance(spec, ModesSpec):
        return next(filter(None, map(irregularity, spec.modes)), None)
    return spec.law.caution(LOCATION in spec.free, bool(spec.free_shapes))


def is_large_sample(spec: Spec, failures: float, n_params: int) -> bool:
    return failures >= LARGE_SAMPLE.in_all(n_params) and not irregularity(spec)


def shortage(count: float, n_params: int, noun: str = "failure") -> str:
    counted = f"only {count:,.6g} {noun}" + ("" if count == 1 else "s")
    if n_params < 3:
        return counted
    return f"{counted} for {n_params} parameters"


def few_behind(effective: float, noun: str) -> str:
    count = int(effective)
    if not count:
        return f"in effect less than 1 {noun} behind an estimate"
    plural = "" if count == 1 else "s"
    return f"in effect only {count} {noun}{plural} behind an estimate"


def too_few_clusters(fit: FitRecord, backing: Backing) -> str | None:
    """What is lacking, to follow "with"; None if nothing is."""
    if 0 < fit.n_clusters < FEW_CLUSTERS:
        return f"only {fit.n_clusters} clusters"
    if (backing.clusters < FEW_EFFECTIVE_CLUSTERS).any():
        return few_behind(backing.clusters.min(), "failing cluster")
    return None


def wald_shortfall(fit: FitRecord, quantities: list[Quantity]) -> str | None:
    """What these quantities lack for Wald intervals, to follow "with"; None if nothing."""
    backing = backing_of(fit, gradients(fit, quantities))
    return WALD.shortfall(fit, backing) or too_few_clusters(fit, backing)


def bootstrap_doubt(fit: FitRecord, quantities: list[Quantity]) -> str | None:
    """The circumstance in which the bootstrap does not hold, if this fit is in one."""
    if fit.bootstrap_is_pivotal and not why_not_exact(fit):
        return None
    spec = fit.spec
    if spec.has_level_shape:
        skew = fit.params[fit.model.slices[SHAPE].stop - 1]
        # A skew is regular once its square stands several standard errors clear of 0.
        if skew**2 * fit.failures**0.5 > 8:
            spec = replace(spec, held=(*spec.held[:SHAPE], skew, *spec.held[SHAPE + 1 :]))
    reason = irregularity(spec)
    if reason:
        return f"for {reason}"
    if 0 < fit.n_clusters < max(FEW_CLUSTERS, 10 * len(fit.params)):
        return f"with only {fit.n_clusters} clusters"
    backing = backing_of(fit, gradients(fit, quantities))
    lack = BOOTSTRAP.shortfall(fit, backing) or too_few_clusters(fit, backing)
    return f"with {lack}" if lack else None


def can_afford_replays(fit: FitRecord) -> bool:
    """Whether the data are small enough for "auto" to simulate."""
    rows = fit.likelihood.rows
    most = _MOST_REPLAYED
    if has_many_peaks(fit.spec) and LOCATION in fit.spec.free:
        most = 0 if rows.designs else _MOST_REPLAYED_WITH_PEAKS
    return rows.has_whole_counts and fit.failures <= most and fit.replayer().row_count <= most


def prefers_exact(fit: FitRecord) -> bool:
    """Whether "auto" gives exact intervals for the quantities that have them."""
    if why_not_exact(fit):
        return False
    large = is_large_sample(fit.spec, fit.failures, len(fit.params))
    if large and fit.choice.name == "HC0":
        # The user doubts the model, on which exact intervals rest.
        return False
    return has_closed_form(fit) or can_afford_replays(fit)


def candidates(fit: FitRecord, request: Request) -> list[str]:
    """The method to try first: the exact one if it is preferred, or else the one asked for."""
    return ["exact" if prefers_exact(fit) else request.method]


def profile_is_as_good(fit: FitRecord, quantities: list[Quantity]) -> bool:
    """Whether the profile's tails err by less than those of a simulation would."""
    if fit.failures <= max(MOST_EXPANDED, 500 * len(fit.params) ** 2):
        return False
    if fit.estimator.name != "mle" or irregularity(fit.spec):
        return False
    return not LARGE_SAMPLE.unmet(fit, backing_of(fit, gradients(fit, quantities))).any()


def profile_doubt(fit: FitRecord, backing: Backing) -> str | None:
    """What to say where "auto" has to settle for a profile that may not hold."""
    lack = PROFILE.shortfall(fit, backing)
    if lack is None and _starts_steeply(fit):
        lack = "a density that rises so steeply from a free threshold"
    if lack is None:
        return None
    remedy = "Ask for method='calibrated', which takes longer on so large a problem"
    if not fit.likelihood.rows.has_whole_counts:
        remedy = "Calibrating them needs whole freq_weights"
    return f"These are profile intervals, which with {lack} can be too short. {remedy}."


def _starts_steeply(fit: FitRecord) -> bool:
    """Whether a free threshold rests on the first few failures, however many follow."""
    if not fit.spec.start_is_estimated:
        return False
    working = fit.likelihood.to_working(fit.params[None])
    return bool(rise_of_density(fit.likelihood, working)[0] < _REGULAR_RISE)
