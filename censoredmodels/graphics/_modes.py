"""Groups of units as some of their modes of failure see them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import DataError
from .._likelihood.modes_spec import ModesSpec
from .._numeric import Array
from .._predictions.modes import of_modes, places_of
from .._records.family import Family
from .._records.fit import FitRecord
from .._records.modes_family import ModesFamily
from .._rows.modes import split_by_share
from .._rows.rows import Rows
from .._simulation.modes import fitted_shares
from ._groups import Group
from ._wording import parameters_label

_SHARED_NOTE = "Failures of unknown mode are shared by their fitted chances"


def of_mode(fit: FitRecord, groups: list[Group], mode: Any) -> list[Group]:
    """The groups as if only the modes that the user names could act; for None, as they are."""
    if mode is None:
        return groups
    family = fit.model.family
    places = places_of(family, mode)
    assert isinstance(family, ModesFamily)
    if fit.likelihood.rows.cutoff is not None:
        raise DataError(
            "Right truncation ties the modes together, so the data show no one of them alone. "
            "Leave out mode=, or draw get_prediction(mode=)."
        )
    return [_seen_by(family, group, places) for group in groups]


def with_each_mode(fit: FitRecord, groups: list[Group]) -> list[Group]:
    """A lone group of systems, and then each of its modes. Any other groups stay as they are."""
    family = fit.model.family
    if not isinstance(family, ModesFamily) or len(groups) > 1:
        return groups
    (system,) = groups
    drawn_from = system
    if system.rows.cutoff is not None:
        drawn_from = replace(system, rows=system.rows.subset(slice(0)))
    named = [replace(system, label=", ".join(filter(None, ["System", system.label])))]
    for place, name in enumerate(family.mode_names):
        named.append(replace(_seen_by(family, drawn_from, (place,)), label=name))
    return named


def paper_name(family: Family, mode: Any) -> str:
    """The family on whose paper the lines are drawn."""
    if not isinstance(family, ModesFamily):
        return family.name
    places = () if mode is None else family.places_of(mode)
    return family.of_modes[places[0]].name if len(places) == 1 else "Weibull"


def title_of(family: Family, mode: Any, title: str) -> str:
    """What follows the name of the family, such as " survival, seal alone"."""
    if mode is None or not isinstance(family, ModesFamily):
        return title
    names = [family.mode_names[place] for place in family.places_of(mode)]
    return f"{title}, {' and '.join(names)} alone"


def notes_on(groups: list[Group]) -> list[str]:
    return [_SHARED_NOTE] if any(group.has_shared_failures for group in groups) else []


def _seen_by(family: ModesFamily, group: Group, places: Sequence[int]) -> Group:
    """A unit that failed by another mode is suspended then."""
    rows = group.rows
    assert rows.modes is not None
    of_unknown = rows.modes[0, :, -1] * ~rows.running * (rows.counts[0] > 0)
    share = rows.modes[0][:, places].sum(1)
    if of_unknown.any():
        share = _from_half_a_failure(rows, share + of_unknown * _fitted_share(group, places))
    split = split_by_share(rows, share[None])
    setting = of_modes(group.setting, places).of_units(split.source)
    described = parameters_label(family.of_modes[places[0]], setting) if len(places) == 1 else ""
    return Group(group.label, split.rows, setting, described, bool(of_unknown.any()))


def _from_half_a_failure(rows: Rows, share: Array) -> Array:
    """Slivers of early failures would be drawn as points, far below any that the data support."""
    order = np.argsort(rows.last_time[0])
    so_far = np.cumsum((share * rows.units[0] * ~rows.running)[order])
    is_sliver = np.empty(len(share), dtype=bool)
    is_sliver[order] = so_far < 0.5
    return np.where(is_sliver & (share < 1), 0.0, share)


def _fitted_share(group: Group, places: Sequence[int]) -> Array:
    spec = group.setting.spec
    assert isinstance(spec, ModesSpec)
    return fitted_shares(spec, group.rows, group.setting.predictors())[0][:, places].sum(1)
