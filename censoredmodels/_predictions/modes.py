"""Predictions for some of a unit's modes of failure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._errors import DataError
from .._likelihood.modes_spec import ModesSpec
from .._numeric import Values
from .._records.family import Family
from .._records.modes_family import ModesFamily
from .functions import Which
from .units import Setting


def places_of(family: Family, mode: Any) -> tuple[int, ...]:
    if not isinstance(family, ModesFamily):
        raise DataError(
            f"mode= and which='incidence' are for a model from cm.competing; {family.name} has no "
            "modes."
        )
    return family.places_of(mode)


def as_asked(family: Family, setting: Setting, which: Which, mode: Any) -> Setting:
    """The units as a prediction with this `which` and `mode` must see them."""
    if which == "incidence":
        counted = places_of(family, mode)
        assert isinstance(setting.spec, ModesSpec)
        return replace(setting, spec=replace(setting.spec, counted=counted))
    if mode is not None:
        setting = of_modes(setting, places_of(family, mode))
    if which == "linear" and isinstance(setting.spec, ModesSpec):
        raise DataError("Each mode has its own location, so which='linear' needs one mode=.")
    return setting


def of_modes(setting: Setting, modes: Sequence[int]) -> Setting:
    """The same units, if only these modes could act."""
    spec = setting.spec
    assert isinstance(spec, ModesSpec)
    acting = [spec.modes[mode] for mode in modes]
    kept = [i for i in range(len(spec.held)) if spec.mode_of(i) in modes]
    return replace(
        setting,
        spec=acting[0] if len(acting) == 1 else ModesSpec.of(acting),
        slices={new: setting.slices[i] for new, i in enumerate(kept) if i in setting.slices},
        covariates=[setting.covariates[i] for i in kept],
    )


def distribution_of(family: Family, mode: Any, predictors: Sequence[Values]) -> Any:
    """The scipy distribution at the predictors of a setting that is `as_asked`."""
    if mode is None or not isinstance(family, ModesFamily):
        return family.frozen(predictors)
    return family.frozen_of(family.places_of(mode), predictors)
