"""A family for any suitable scipy distribution."""

import copyreg
from collections.abc import Callable
from typing import Any, NamedTuple, cast

from scipy import stats

from .._as_scipy import LawDistribution
from .._errors import DataError
from .._model.model import CensoredModel
from .._records.parameters import Parameter
from ..laws._from_scipy import ScipyLaw


class _Made(NamedTuple):
    #: Kept alive, so that its id is never reused.
    dist: stats.rv_continuous
    model: type[CensoredModel]


# Each distribution has one class, so that pickles can name it.
_MADE: dict[int, _Made] = {}


class _Generated(type):
    """Its classes are pickled as the call of `family` that makes them."""


def _reduced(model: type) -> str | tuple[Callable[..., Any], tuple[object]]:
    for made in _MADE.values():
        if made.model is model:
            name = made.dist.name
            if getattr(stats, name, None) is made.dist:
                return family, (name,)
            return family, (made.dist,)
    # A user's subclass is pickled by name, as any class is.
    return model.__qualname__


copyreg.pickle(_Generated, _reduced)


def family(dist: Any) -> type[CensoredModel]:
    """Make a model class of a continuous scipy distribution.

    Parameters
    ----------
    dist : scipy.stats.rv_continuous or str
        Such as ``stats.burr12``, its name, or an instance of your own subclass. Its support
        must be (0, inf) or the whole line, whatever its shapes. Your own needs ``_pdf``,
        ``_logpdf``, ``_cdf`` or ``_sf``; its ``_argcheck`` gives the range of each shape.

    Returns
    -------
    type
        A subclass of `CensoredModel`. On (0, inf), covariates act on log scale, and the
        natural parameters are the shapes and ``scale``. On the whole line they act on
        ``loc``, and ``scale`` is free too. Shapes keep scipy's names.

    Raises
    ------
    DataError
        If the distribution is of another kind, if its total probability is not 1, or if
        its methods disagree.
    """
    if isinstance(dist, str):
        if not hasattr(stats, dist):
            raise DataError(f"scipy.stats has no distribution {dist!r}. Check its spelling.")
        dist = getattr(stats, dist)
    if id(dist) not in _MADE:
        _MADE.setdefault(id(dist), _Made(dist, _model_class(dist)))
    return _MADE[id(dist)].model


def _model_class(dist: stats.rv_continuous) -> type[CensoredModel]:
    law = ScipyLaw(dist)
    parameters = [Parameter(shape.name, of=shape.name) for shape in law.shapes]
    if law.log_time:
        parameters.append(Parameter("scale", of="location", power=1))
    else:
        parameters.append(Parameter("loc", of="location"))
        parameters.append(Parameter("scale", of="log_sigma", power=1))
    members = {
        "__doc__": f"scipy's ``{dist.name}``. See `CensoredModel` for the arguments.",
        "law": law,
        "log_time": law.log_time,
        "parameters": tuple(parameters),
        "distribution": staticmethod(_completed(dist, law).freeze),
    }
    return cast(type[CensoredModel], _Generated(dist.name, (CensoredModel,), members))


def _completed(dist: stats.rv_continuous, law: ScipyLaw) -> stats.rv_continuous:
    """The distribution to hand out. What a user's lacks, scipy would fill in badly."""
    if law.is_scipys:
        return dist
    shapes = ", ".join(shape.name for shape in law.shapes) or None
    start = 0.0 if law.log_time else None
    return LawDistribution(law, law.log_time, a=start, name=dist.name, shapes=shapes)


# Saved fits name it by its public place.
family.__module__ = __name__.partition(".")[0]
