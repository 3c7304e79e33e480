"""A family for any suitable scipy distribution."""

import copyreg
from typing import Any

from scipy import stats

from .._errors import DataError
from .._model.model import CensoredModel
from .._records.parameters import Parameter
from ..laws._from_scipy import ScipyLaw

# Each distribution, kept alive, with its class: there is one, so that pickles can name it.
_MADE: dict[int, tuple[Any, type[CensoredModel]]] = {}


class _Generated(type):
    """Its classes are pickled as the call of `family` that makes them."""


def _reduced(made: Any) -> Any:
    for dist, known in _MADE.values():
        if known is made:
            name = dist.name
            return family, (name if getattr(stats, name, None) is dist else dist,)
    return made.__qualname__


copyreg.pickle(_Generated, _reduced)


def family(dist: Any) -> type[CensoredModel]:
    """Make a model class of a continuous scipy distribution.

    Parameters
    ----------
    dist : scipy.stats.rv_continuous or str
        Such as ``stats.burr12``, its name, or an instance of your own subclass. Its support
        must be (0, inf) or the whole line, whatever its shapes.

    Returns
    -------
    type
        A subclass of `CensoredModel`. On (0, inf), covariates act on log scale, and the
        natural parameters are the shapes and ``scale``. On the whole line they act on
        ``loc``, and ``scale`` is free too. Shapes keep scipy's names.

    Raises
    ------
    DataError
        If the distribution is of another kind.
    """
    if isinstance(dist, str):
        if not hasattr(stats, dist):
            raise DataError(f"scipy.stats has no distribution {dist!r}. Check its spelling.")
        dist = getattr(stats, dist)
    if id(dist) not in _MADE:
        law = ScipyLaw(dist)
        shapes = [Parameter(shape.name, of=shape.name) for shape in law.shapes]
        if law.log_time:
            rest = [Parameter("scale", of="location", power=1)]
        else:
            rest = [Parameter("loc", of="location"), Parameter("scale", of="log_sigma", power=1)]
        declared = {
            "__doc__": f"scipy's ``{dist.name}``. See `CensoredModel` for the arguments.",
            "law": law,
            "log_time": law.log_time,
            "parameters": (*shapes, *rest),
            "distribution": staticmethod(dist.freeze),
        }
        made: Any = _Generated(dist.name, (CensoredModel,), declared)
        _MADE.setdefault(id(dist), (dist, made))
    return _MADE[id(dist)][1]


# Saved fits name it by its public place.
family.__module__ = __name__.partition(".")[0]
