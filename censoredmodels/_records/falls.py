"""Say so wherever a time scale that should rise does not, as a spline may."""

from collections.abc import Callable, Mapping

from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import DataError
from .._likelihood.spec import Spec
from .._lives.life import Life
from .._numeric import quiet
from .._warn import warn
from .fit import FitRecord


@quiet
def fall_in_words(spec: Spec, life: Callable[[], Life]) -> str | None:
    """Where and for whom it falls, to follow "would fall"; None if it rises for all."""
    fall = life().core.scale.fall() if spec.time_scale.can_fall else None
    if fall is None:
        return None
    span = f"between the times {fall.start:.4g} and {fall.end:.4g}"
    if fall.units.all():
        return span
    return f"for {fall.units.sum():,} of {fall.units.size:,} rows, for the first of them {span}"


def warn_of_fall(spec: Spec, life: Callable[[], Life]) -> str | None:
    """It returns `fall_in_words`. `life` is called only if its scale can fall at all."""
    where = fall_in_words(spec, life)
    if where:
        warn(
            f"The cumulative hazard of this spline would fall {where}, which is impossible. "
            "Predictions hold it level until the spline has caught up, and cannot be relied on "
            "there. Use fewer knots, other knots, or fewer covariates in ancillary.",
            EstimationWarning,
        )
    return where


def warn_of_unfair_likelihood(fit: FitRecord) -> None:
    """A fall is a negative density, which lets the density at the failures add up to over 1."""
    where = fit.kept.get("fall")
    if where:
        warn(
            f"The cumulative hazard of {fit.model.family.name} would fall {where}. That inflates "
            "its likelihood, so this comparison is unfair. Use fewer knots, other knots, or "
            "fewer covariates in ancillary.",
            EstimationWarning,
        )


def refuse_falling_truth(spec: Spec, true: Mapping[int, float]) -> None:
    """`true` has the value of each free predictor."""
    where = fall_in_words(spec, lambda: spec.life(spec.with_held(true)))
    if where:
        raise DataError(
            f"truth is no distribution: its cumulative hazard would fall {where}. Give smaller "
            "bends or a steeper slope."
        )
