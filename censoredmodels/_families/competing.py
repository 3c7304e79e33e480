"""A model class for a unit that fails by the first of some independent modes."""

import copyreg
import numbers
from collections.abc import Callable, Mapping
from functools import cache
from types import MappingProxyType
from typing import Any, ClassVar, cast

import numpy as np

from .._errors import DataError
from .._input.status import normal_form
from .._lives.first_of import PAPER
from .._model.model import CensoredModel, family_of
from .._records.modes_family import ModesFamily
from .._records.parameters import Parameter
from .._rows.rows import KIND_NAMES
from .._storage import by_public_name

# A status needs these to say that a unit has not failed, or that its mode is unknown.
_RESERVED = ("0", "censored", "failed", "")


class _Generated(type):
    """Its classes are pickled as the call of `competing` that makes them."""


class _Competing(CensoredModel):
    law = PAPER
    log_time = True
    parameters = (Parameter("scale", of="location", power=1),)
    family_type = ModesFamily
    #: The model class of each mode, by its name.
    modes: ClassVar[Mapping[str, type[CensoredModel]]]

    def _get_init_kwds(self) -> dict[str, Any]:
        table = self._record.table
        mode = table.columns["mode"].astype(int)
        # Beside two bounds, a status only tells a failure from a survivor.
        labels = KIND_NAMES if table.upper is None else ("failed", "right", "failed", "failed")
        without_mode = np.array(labels, dtype=object)[table.kind]
        status = np.where(mode >= 0, np.array(list(self.modes), dtype=object)[mode], without_mode)
        return super()._get_init_kwds() | {"status": status}


def competing(modes: Mapping[Any, type[CensoredModel]]) -> type[CensoredModel]:
    """Make a model class for a unit that fails by the first of some independent modes.

    The model's ``status`` holds each failure's mode; a survivor's usual label, such as
    ``"censored"`` or 0; or ``"failed"`` where the mode is unknown. The formula gives each mode
    its own coefficients. Predictions are for the system, unless they are given a ``mode``.

    The data cannot show whether the modes are independent, and what is said of one mode alone
    rests on that.

    Parameters
    ----------
    modes : dict
        A lifetime family for each of two or more modes, such as
        ``{"seal": cm.Weibull, "wear": cm.LogNormal}``. A key is text or a whole number.

    Returns
    -------
    type
        A subclass of `CensoredModel`. Its parameters have the names of each mode's own family,
        after the mode's: ``seal_Intercept``, ``seal_shape`` and so on.

    Raises
    ------
    DataError
        If a mode's name is ambiguous, or its family is not a law on log time.
    """
    if not isinstance(modes, Mapping) or len(modes) < 2:
        raise DataError(
            "competing takes a dict with a family for each of two or more modes, such as "
            "{'seal': cm.Weibull, 'wear': cm.LogNormal}."
        )
    for name, model in modes.items():
        _check_mode(name, model)
    if len({normal_form(name) for name in modes}) < len(modes):
        raise DataError("The names of the modes must differ by more than case or spacing.")
    pairs: tuple[tuple[str, Any], ...] = tuple((str(name), model) for name, model in modes.items())
    return _model_class(pairs)


def _check_mode(name: object, model: type[CensoredModel]) -> None:
    if not isinstance(name, (str, numbers.Integral)) or normal_form(name) in _RESERVED:
        raise DataError(
            f"A mode cannot be named {name!r}. Use text or a whole number, other than 0, "
            "'censored' and 'failed', which have their own meanings in a status."
        )
    spec = family_of(model).spec()
    if not (spec.is_accelerated and spec.has_fixed_scale):
        raise DataError(
            f"The mode {name!r} cannot be a {model.__name__}. Give it a law on log time, such as "
            "Weibull, LogNormal, Gamma or one from cm.family."
        )


@cache
def _model_class(modes: tuple[tuple[str, type[CensoredModel]], ...]) -> type[CensoredModel]:
    """The same modes give the same class, so that pickles can name it."""
    members = {
        "__doc__": "The first of several modes. See `competing` and `CensoredModel`.",
        "modes": MappingProxyType(dict(modes)),
    }
    return cast(type[CensoredModel], _Generated("Competing", (_Competing,), members))


def _reduced(model: Any) -> str | tuple[Callable[..., Any], tuple[object]]:
    if "modes" not in vars(model):
        # A user's subclass is pickled by name, as any class is.
        return model.__qualname__
    return competing, ({name: by_public_name(family) for name, family in model.modes.items()},)


copyreg.pickle(_Generated, _reduced)
# Saved fits name it by its public place.
competing.__module__ = __name__.partition(".")[0]
