"""Royston and Parmar's flexible families."""

import copyreg
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from .. import laws
from .._errors import DataError, one_of, real_number, whole_number
from .._lives.knots import distinct_times
from .._lives.spline import Spline
from .._model.model import CensoredModel
from .._numeric import Array
from .._records.parameters import Parameter

_LAWS: dict[str, laws.Law] = {
    "hazard": laws.SmallestExtremeValue(),
    "odds": laws.Logistic(),
    "normal": laws.Normal(),
}
_MOST_KNOTS = 50


class _Call(NamedTuple):
    """The checked arguments of `royston_parmar`."""

    knots: int | tuple[float, ...]
    scale: str


# Each call has one class, so that pickles can name it.
_MADE: dict[_Call, type[CensoredModel]] = {}


class _Generated(type):
    """Its classes are pickled as the call of `royston_parmar` that makes them."""


def _reduced(model: type) -> str | tuple[Callable[..., Any], tuple[object, ...]]:
    for call, made in _MADE.items():
        if made is model:
            return royston_parmar, tuple(call)
    # A user's subclass is pickled by name, as any class is.
    return model.__qualname__


copyreg.pickle(_Generated, _reduced)


def royston_parmar(knots: Any = 1, scale: str = "hazard") -> type[CensoredModel]:
    """Make a model class whose survival follows a natural cubic spline in log time.

    The log cumulative hazard, the log odds of failure or its probit is the spline less the
    location, on which the covariates act. So a positive coefficient means a longer life, and on
    the first two scales it is minus the log of a hazard ratio or of an odds ratio.

    Parameters
    ----------
    knots : int or sequence of float
        The number of inner knots, or all the knots as times, the outer two included. Given a
        number, each model puts them at evenly spaced quantiles of its log failure times, from
        the least to the greatest; a failure in an interval counts at its upper end.
    scale : {"hazard", "odds", "normal"}
        With no inner knot these are the Weibull, the log-logistic and the lognormal.

    Returns
    -------
    type
        A subclass of `CensoredModel`, whose models have their ``knots`` as times. The natural
        parameters are ``location``; ``slope``, of the chord between the outer knots; and
        ``bend1``, ``bend2`` and so on, the spline's height above that chord at each inner knot.
        Covariates of these, as in ``ancillary={"slope": "~ arm"}``, let an effect change with
        time.

    Notes
    -----
    Nothing forces a spline to rise. Where it would fall, the fit and each prediction warn, and
    the cumulative hazard is held level until the spline has caught up.
    """
    call = _Call(_checked_knots(knots), one_of("scale", scale, _LAWS))
    if call not in _MADE:
        _MADE.setdefault(call, _model_class(call))
    return _MADE[call]


def _checked_knots(knots: Any) -> int | tuple[float, ...]:
    if not np.ndim(knots):
        return whole_number("knots", knots, 0, _MOST_KNOTS)
    times = tuple(real_number("Each of knots", knot) for knot in knots)
    is_ordered = len(times) > 1 and times[0] > 0 and (np.diff(times) > 0).all()
    if not is_ordered or len(distinct_times(np.array(times))) < len(times):
        raise DataError(
            "knots must be the number of inner knots, or at least two positive times in rising "
            f"order: the outer two and any between, not as logs. Got {list(times)}."
        )
    whole_number("The number of inner knots", len(times) - 2, 0, _MOST_KNOTS)
    return times


def _knots_of(model: CensoredModel) -> Array:
    """All the knots, as times."""
    return np.array(model.data.record.spec.time_scale.knots)


def _model_class(call: _Call) -> type[CensoredModel]:
    if isinstance(call.knots, int):
        spline = Spline(call.knots)
    else:
        spline = Spline(len(call.knots) - 2, call.knots)
    members = {
        "__doc__": "A spline model. See `royston_parmar`, and `CensoredModel` for the arguments.",
        "law": _LAWS[call.scale],
        "log_time": True,
        "time_scale": spline,
        "parameters": (Parameter("location", of="location"),),
        "knots": property(_knots_of),
    }
    name = f"RoystonParmar({len(spline.shapes) - 1}, {call.scale})"
    return cast(type[CensoredModel], _Generated(name, (CensoredModel,), members))


# Saved fits name it by its public place.
royston_parmar.__module__ = __name__.partition(".")[0]
