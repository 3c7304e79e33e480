"""Read a request for predictions: which units, at which times, in what shape."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, known_keywords, listing
from .._input.columns import as_array, index_of, plain_numbers
from .._input.table import require_same_index
from .._intervals.quantities import Quantity
from .._numeric import Array, quiet
from .._records.group_effects import group_effects, labels_asked, labels_beside
from .._records.model import ModelRecord
from .duty import history_beside
from .functions import Which, checked_which
from .groups import in_groups
from .kinds import KINDS, kind_of
from .modes import as_asked
from .quantities import predicted, prediction, prediction_difference, relative_prediction
from .units import Setting, Units, limits_for, units_for

#: The largest table of units by times, which takes 800 MB; and one with errors and intervals.
MOST_CELLS = 100_000_000
MOST_CELLS_WITH_ERRORS = 5_000_000
_CELLS_AT_ONCE = 2**18


@dataclass
class _Keywords:
    """The keywords of `predict`, as the user gave them."""

    t: Any = None
    q: Any = None
    given: Any = None
    ratio_to: Any = None
    difference_to: Any = None
    left: Any = None
    right: Any = None
    exog_scale: Any = None
    offset: Any = None
    ancillary: Any = None
    mode: Any = None
    group: Any = None
    history: Any = None


class Points(NamedTuple):
    """Each is one value, a list of them, or a table; None if it was not given."""

    #: The times or the probabilities.
    at: Array | None
    age: Array | None


class Cells(NamedTuple):
    """Some cells of the answer, as flat arrays; one with a single row is shared by all."""

    setting: Setting
    #: The units whose prediction is compared with that of `setting`, if any.
    base: Setting | None
    at: Array | None
    age: Array | None


class Query:
    """One request for predictions, and the shape and labels in which to give them back."""

    def __init__(
        self,
        model: ModelRecord,
        params: Array,
        exog: Any,
        transform: bool,
        which: Any,
        kept: dict[str, Any] | None = None,
        /,
        **keywords: Any,
    ) -> None:
        """`kept` is that of the fit, if the parameters are its estimate."""
        known_keywords("predict", keywords, ["which", *(x.name for x in fields(_Keywords))])
        if not isinstance(transform, (bool, np.bool_)):
            raise DataError(f"transform must be True or False; did you mean which={transform!r}?")
        asked = _Keywords(**keywords)
        self.which = which = checked_which(model, which)
        points = checked_points(model, which, asked.t, asked.q, asked.given)

        def units_of(covariates: Any, history: Any) -> Units:
            others = (asked.exog_scale, asked.offset, asked.ancillary, history)
            found = units_for(model, params, covariates, transform, *others)
            seen = as_asked(model.family, found.setting, which, asked.mode)
            return Units(seen, found.number, found.labels)

        units = units_of(exog, asked.history)
        _require_aligned(asked, None if isinstance(exog, Mapping) else units.labels)
        base = None
        #: The keyword that names other units to compare these with, if one does.
        self.comparison = _comparison(model, asked)
        other_exog = None if self.comparison is None else getattr(asked, self.comparison)
        if self.comparison is not None:
            others = units_of(other_exog, history_beside(model, asked.history, other_exog))
            units = _paired(units, self.comparison, others.number or 1, others.labels)
            base = others.setting
        if kind_of(which).takes_limits:
            units, base = _with_limits(model, units, base, exog, other_exog, asked)
        elif asked.left is not None or asked.right is not None:
            of_limits = [name for name, kind in KINDS.items() if kind.takes_limits]
            raise DataError(f"left= and right= belong to {listing(of_limits)}, not to {which!r}.")
        #: The units with the codes of their fitted groups, but no effects; None for new groups.
        self._before_effects: Setting | None = None
        if asked.group is not None:
            effects = group_effects(model, params, {} if kept is None else kept)
            labels = labels_asked(model, effects, asked.group, exog)
            places = effects.places(labels)
            units = _paired(units, "group", len(places), index_of(labels))
            self._before_effects = replace(units.setting, group=effects.codes[places])
            units = units._replace(setting=in_groups(units.setting, effects, places))
            if base is not None:
                other_labels = labels_beside(effects, asked.group, other_exog)
                other_places = places if other_labels is None else effects.places(other_labels)
                units = _paired(units, "group", len(other_places), index_of(other_labels))
                other_places, own_places = np.broadcast_arrays(other_places, places)
                base = in_groups(base, effects, other_places, other_places != own_places)
        self.setting = units.setting
        #: None stands for any one unit of a model in which all are alike.
        self.n_units = units.number
        self._base = base
        self._lay_out(_one_for_each_row(model, units, points), points)
        if kind_of(which).takes == "t":
            require_times_after_ages(self._points)

    def _lay_out(self, units: Units, points: Points) -> None:
        """Units run down the answer. So do lists of points; a table of them runs across too."""
        self._unit = np.arange(1 if units.number is None else units.number)
        if any(part is not None and part.ndim == 2 for part in points):
            self._unit = self._unit[:, None]
            points = Points(_as_table(points.at), _as_table(points.age))
        self._points = points
        parts = [part for part in (self._unit, *points) if part is not None]
        try:
            self.shape = np.broadcast_shapes(*(part.shape for part in parts))
        except ValueError:
            raise DataError(
                f"t, q and given must each be one value, or one for each of the {len(self._unit)} "
                "units. For every unit at several values, give a row: t=[[100, 200, 300]]."
            ) from None
        self.size = math.prod(self.shape)
        self._is_product = self.size > max(part.size for part in parts)
        self.require_at_most(MOST_CELLS, "predict")
        labels_fit = units.labels is not None and len(units.labels) == self.shape[0]
        self.index = units.labels if labels_fit else None
        #: What tells the columns of a table of predictions apart.
        self.columns = None
        if points.at is not None and points.at.ndim == 2 and len(points.at) == 1:
            self.columns = points.at[0]

    def with_settings(self, changed: Callable[[Setting], Setting]) -> "Query":
        """The same question for other settings, such as those of other estimates."""
        other = copy.copy(self)
        vars(other).pop("quantity", None)
        other.setting = changed(self.setting)
        other._base = self._base and changed(self._base)
        return other

    @property
    def is_for_fitted_groups(self) -> bool:
        return self._before_effects is not None

    def before_effects(self) -> "Query":
        """The same question for an analysis that draws the effects of fitted groups itself."""
        return self.with_settings(lambda setting: self._before_effects or setting)

    def require_at_most(self, cells: int, what: str) -> None:
        """A table can be far larger than all that the user gave, and so than their memory."""
        if self._is_product and self.size > cells:
            raise DataError(
                f"{self.shape[0]:,} units at {self.shape[1]:,} values each make a table of "
                f"{self.size:,} cells, and {what} takes at most {cells:,}. Ask for fewer units "
                "or values at a time."
            )

    def cells(self, lines: slice = slice(None)) -> Cells:
        """Those in some lines of the answer."""

        def flat(part: Array) -> Array:
            values = np.broadcast_to(part, self.shape)[lines].ravel()
            return values[:1] if (values == values[:1]).all() else values

        unit = flat(self._unit)
        at, age = self._points
        return Cells(
            setting=self.setting.of_units(unit),
            base=None if self._base is None else self._base.of_units(unit),
            at=None if at is None else flat(at),
            age=None if age is None else flat(age),
        )

    @cached_property
    @quiet
    def quantity(self) -> Quantity:
        """All the cells, as the one quantity that has their errors and intervals."""
        setting, base, at, age = self.cells()
        if base is None:
            return prediction(setting, self.which, at, age)
        if self.comparison == "difference_to":
            return prediction_difference(setting, base, self.which, at, age)
        return relative_prediction(setting, base, self.which, at, age)

    def values(self) -> Array:
        """The predictions, found a few lines at a time so that only they take up memory."""
        values = np.empty(self.shape)
        lines_at_once = max(1, _CELLS_AT_ONCE * len(values) // max(self.size, 1))
        for start in range(0, len(values), lines_at_once):
            lines = slice(start, start + lines_at_once)
            setting, base, at, age = self.cells(lines)
            if base is None:
                found = predicted(setting, self.which, at, age)
            elif self.comparison == "difference_to":
                own, other = (predicted(units, self.which, at, age) for units in (setting, base))
                found = own - other
            else:
                found = relative_prediction(setting, base, self.which, at, age).estimate
            part = values[lines]
            part[...] = np.broadcast_to(found, part.size).reshape(part.shape)
        return values

    def shaped(self, values: Array) -> Array:
        """Values for the cells, (cells or 1, ...), in the shape of the question."""
        tail = values.shape[1:]
        return np.broadcast_to(values, (self.size, *tail)).reshape(self.shape + tail).copy()

    def labelled(self, values: Array) -> Array | pd.Series | pd.DataFrame:
        if self.index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index=self.index, copy=False)
        return pd.DataFrame(values, index=self.index, columns=self.columns, copy=False)


def _comparison(model: ModelRecord, asked: _Keywords) -> str | None:
    given = [name for name in ("ratio_to", "difference_to") if getattr(asked, name) is not None]
    if not given:
        return None
    if len(given) > 1:
        raise DataError("Give either ratio_to or difference_to, not both.")
    if not model.outline.varying and not model.outline.has_offset:
        raise DataError(f"{given[0]} compares covariates, and this model has none.")
    return given[0]


def _as_table(points: Array | None) -> Array | None:
    return points if points is None or points.ndim == 2 else points[:, None]


def _paired(units: Units, name: str, number: int, labels: pd.Index | None) -> Units:
    """The units, once they are paired with one other row or with one each."""
    if units.number in (None, 1):
        return Units(units.setting, number, units.labels if number == 1 else labels)
    if number not in (1, units.number):
        raise DataError(f"{name} must have one row, or one for each of the {units.number} units.")
    return units


def _with_limits(
    model: ModelRecord,
    units: Units,
    base: Setting | None,
    exog: Any,
    other_exog: Any,
    asked: _Keywords,
) -> tuple[Units, Setting | None]:
    given = {"left": asked.left, "right": asked.right}
    limits = limits_for(model, exog, given)
    number = np.broadcast(*limits).size
    are_own = asked.left is None and asked.right is None and exog is None and model.has_data
    if number > 1 or not are_own:
        units = _paired(units, "left and right", number, model.table.index if are_own else None)
    if base is not None:
        base = replace(base, limits=limits_for(model, other_exog, given, fallback=limits))
    return Units(replace(units.setting, limits=limits), units.number, units.labels), base


def _one_for_each_row(model: ModelRecord, units: Units, points: Points) -> Units:
    """As in statsmodels, a plain `predict()` answers for each row even if all are alike."""
    if units.number is None and points.at is None and points.age is None and model.has_data:
        return Units(units.setting, len(model.table.time) or None, model.table.index)
    return units


def _require_aligned(asked: _Keywords, index: pd.Index | None) -> None:
    """Values that pair with the units, or with each other, must carry the same labels."""
    owner = "the units"
    for name in ("t", "q", "given", "offset", "exog_scale", "left", "right", "group"):
        own = index_of(getattr(asked, name))
        if own is None or len(own) <= 1:
            continue
        if index is None or len(index) == 1:
            index, owner = own, name
        elif len(own) == len(index):
            require_same_index(name, own, owner, index)


def require_times_after_ages(points: Points) -> None:
    if points.at is not None and points.age is not None and (points.at < points.age).any():
        raise DataError("t is an age, so it must not be below given, the age reached.")


def checked_points(model: ModelRecord, which: Which, t: Any, q: Any, given: Any) -> Points:
    kind = kind_of(which)
    for name, value in (("t", t), ("q", q)):
        if kind.takes == name and value is None:
            raise DataError(f"which={which!r} needs {name}=.")
        if kind.takes != name and value is not None:
            raise DataError(f"which={which!r} does not take {name}=.")
    if given is not None and not kind.takes_age:
        raise DataError(f"which={which!r} does not take given=; 'mean' and 'quantile' do.")
    at = _times(model, "t", t, kind.takes_infinity) if q is None else _probabilities(q)
    return Points(at, _times(model, "given", given))


def _numbers(name: str, values: Any) -> Array:
    array = np.atleast_1d(as_array(name, values))
    if array.ndim > 2:
        raise DataError(f"{name} must be a number, a list, or one row of a table.")
    return plain_numbers(name, array.ravel(), None).reshape(array.shape)


def _probabilities(q: Any) -> Array:
    shares = _numbers("q", q)
    if not ((shares > 0) & (shares < 1)).all():
        raise DataError("q must lie strictly between 0 and 1: the B10 life is q=0.1.")
    return shares


def _times(model: ModelRecord, name: str, values: Any, or_infinity: bool = False) -> Array | None:
    if values is None:
        return None
    times = _numbers(name, values)
    # A start that is estimated, or known to be negative, lets a lifetime be negative too.
    earliest = min(model.spec.known_start, 0.0)
    refused = times == -np.inf if or_infinity else np.isinf(times)
    if (refused | (times < earliest)).any():
        raise DataError(
            f"{name} must be finite, and not negative for a lifetime. Only 'sf', 'cdf', "
            "'cumhazard' and 'incidence' take t=np.inf."
        )
    return times
