"""How many failures each interval needs, and so which one to choose.

The MLE of sigma is low by about k / sqrt(2 m) standard errors, with k parameters and m
failures. Large-sample intervals therefore need failures in proportion to k squared.
"""

from dataclasses import replace

from .._estimators.newton import has_spike
from .._estimators.peaks import has_many_peaks
from .._likelihood.spec import LOCATION, SHAPE, Spec
from .._records.fit import FitRecord
from .._records.needs import MOST_EXPANDED
from .pivots import has_closed_form, why_not_exact
from .request import Request

# Beyond this many values a replay, "auto" does not simulate: an interval would take minutes.
_MOST_REPLAYED = 1000
_MOST_REPLAYED_WITH_PEAKS = 100
_FEW_CLUSTERS = 30


def irregularity(spec: Spec) -> str | None:
    if spec.free_threshold:
        return "a threshold, unless the density starts level, as with a Weibull shape above 2"
    return spec.law.caution(LOCATION in spec.free, bool(spec.free_shapes))


def too_few_for_wald(failures: float, n_params: int) -> bool:
    return failures < max(30, 5 * n_params**2)


def is_large_sample(spec: Spec, failures: float, n_params: int) -> bool:
    return failures >= 50 * n_params**2 and not irregularity(spec)


def shortage(failures: float, n_params: int) -> str:
    counted = f"only {failures:,.6g} failure{'' if failures == 1 else 's'}"
    return counted if n_params < 3 else f"{counted} for {n_params} parameters"


def bootstrap_doubt(fit: FitRecord) -> str | None:
    """The circumstance in which the bootstrap does not hold, if this fit is in one."""
    n_params = len(fit.params)
    if fit.bootstrap_is_pivotal and not why_not_exact(fit):
        return None
    spec = fit.spec
    # A skew is regular once its square stands several standard errors clear of 0.
    if spec.has_level_shape and fit.params[-1] ** 2 * fit.failures**0.5 > 8:
        spec = replace(spec, held=(*spec.held[:SHAPE], fit.params[-1]))
    if reason := irregularity(spec):
        return f"for {reason}"
    if 0 < fit.n_clusters < max(_FEW_CLUSTERS, 10 * n_params):
        return f"with only {fit.n_clusters} clusters"
    if fit.failures < max(100, 10 * n_params**2):
        return f"with {shortage(fit.failures, n_params)}"
    return None


def candidates(fit: FitRecord, request: Request) -> list[str]:
    """The methods that "auto" tries in turn; only "exact" may refuse a quantity."""
    rows, spec, n_params = fit.likelihood.rows, fit.spec, len(fit.params)
    if fit.n_clusters:
        if fit.n_clusters < _FEW_CLUSTERS:
            request.note(
                f"With only {fit.n_clusters} clusters, no interval can be relied on. "
                "These are Wald's, with Student's t."
            )
        return ["wald"]
    if fit.is_weighted:
        if too_few_for_wald(fit.failures, n_params) or irregularity(spec):
            request.note(
                "With sampling_weights these intervals are Wald's, which can be too short with "
                f"{shortage(fit.failures, n_params)} in this family."
            )
        return ["wald"]
    many = is_large_sample(spec, fit.failures, n_params)
    if many and fit.choice.name == "HC0":
        return ["wald"]
    most = _MOST_REPLAYED
    if has_many_peaks(spec) and LOCATION in spec.free:
        most = 0 if rows.designs else _MOST_REPLAYED_WITH_PEAKS
    if has_spike(spec):
        # Many replays would have no interior peak.
        return ["profile" if fit.estimator.name == "mle" else "bootstrap"]
    affordable = rows.has_whole_counts and fit.failures <= most and fit.replayer().row_count <= most
    exact = ["exact"] if not why_not_exact(fit) and (affordable or has_closed_form(fit)) else []
    if fit.estimator.name != "mle":
        return [*exact, "bootstrap"]
    return [*exact, "calibrated" if affordable and not many else "profile"]


def profile_is_as_good(fit: FitRecord) -> bool:
    """Whether the profile's tails err by less than those of a simulation would."""
    enough = fit.failures > max(MOST_EXPANDED, 500 * len(fit.params) ** 2)
    return enough and fit.estimator.name == "mle" and not irregularity(fit.spec)


def profile_doubt(fit: FitRecord) -> str | None:
    """What to say where "auto" has to settle for a profile that may not hold."""
    n_params = len(fit.params)
    if fit.failures >= max(30, 10 * n_params**2):
        return None
    remedy = "Ask for method='calibrated', which takes longer on so large a problem"
    if has_spike(fit.spec):
        remedy = "Fix the threshold to have them calibrated"
    elif not fit.likelihood.rows.has_whole_counts:
        remedy = "Calibrating them needs whole freq_weights"
    return (
        f"These are profile intervals, which with {shortage(fit.failures, n_params)} can be too "
        f"short. {remedy}."
    )
