"""Read a request for predictions: which units, at which times, in what shape."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, known_keywords, listing, one_of
from .._input.columns import as_array, index_of, plain_numbers
from .._input.table import require_same_index
from .._numeric import Array
from .._records.model import ModelRecord
from .kinds import OF_LIMITS, OF_TIME, WHICH
from .quantities import prediction, relative_prediction
from .units import limits_for, setting_for

_KEYWORDS = (
    *("which", "t", "q", "given", "ratio_to"),
    *("left", "right", "exog_scale", "offset", "ancillary"),
)


def _points(name: str, values: Any) -> Array:
    array = np.atleast_1d(as_array(name, values))
    if array.ndim > 2:
        raise DataError(f"{name} must be a number, a list, or one row of a table.")
    return plain_numbers(name, array.ravel(), None).reshape(array.shape)


class Query:
    """One request for predictions, as a flat quantity and the shape to give it back."""

    def __init__(
        self,
        model: ModelRecord,
        params: Array,
        exog: Any,
        transform: bool,
        which: str,
        t: Any = None,
        q: Any = None,
        given: Any = None,
        exog_scale: Any = None,
        offset: Any = None,
        ancillary: Any = None,
        ratio_to: Any = None,
        left: Any = None,
        right: Any = None,
        **unknown: Any,
    ) -> None:
        known_keywords("predict", unknown, _KEYWORDS)
        if not isinstance(transform, (bool, np.bool_)):
            raise DataError(f"transform must be True or False; did you mean which={transform!r}?")
        reached = given
        at, given = checked_points(model, one_of("which", which, WHICH), t, q, given)
        setting, count, self.index = setting_for(
            model, params, exog, transform, exog_scale, offset, ancillary
        )
        labelled = {"t": t, "q": q, "given": reached, "offset": offset, "exog_scale": exog_scale}
        labelled |= {"left": left, "right": right}
        _require_aligned(labelled, None if isinstance(exog, Mapping) else self.index)
        base = None
        if ratio_to is not None:
            if not model.outline.varying and not model.outline.has_offset:
                raise DataError("ratio_to compares covariates, and this model has none.")
            base, others, labels = setting_for(
                model, params, ratio_to, transform, exog_scale, offset, ancillary
            )
            count = self._paired("ratio_to", count, others or 1, labels)
        if which in OF_LIMITS:
            limits = limits_for(model, exog, {"left": left, "right": right})
            own = left is None and right is None and exog is None and model.has_data
            if (size := np.broadcast(*limits).size) > 1 or not own:
                count = self._paired(
                    "left and right", count, size, model.table.index if own else None
                )
            setting, base = replace(setting, limits=limits), base and replace(base, limits=limits)
        elif left is not None or right is not None:
            raise DataError(f"left= and right= belong to {listing(OF_LIMITS)}, not to {which!r}.")
        if count is None and at is None and given is None and model.has_data:
            count, self.index = len(model.table.time) or None, model.table.index
        parts: list[Any] = [np.arange(1 if count is None else count), at, given]
        if any(np.ndim(part) == 2 for part in parts):
            parts = [p if p is None or p.ndim == 2 else p[:, None] for p in parts]
        try:
            self.shape = np.broadcast_shapes(*(np.shape(p) for p in parts if p is not None))
        except ValueError:
            raise DataError(
                f"t, q and given must each be one value, or one for each of the {count or 1} "
                "units. For every unit at several values, give a row: t=[[100, 200, 300]]."
            ) from None
        if self.index is not None and len(self.index) != self.shape[0]:
            self.index = None
        #: What tells the columns of a table of predictions apart.
        self.columns = None if at is None or at.ndim < 2 or len(at) > 1 else at[0]
        unit, at, given = (
            None if part is None else np.broadcast_to(part, self.shape).ravel() for part in parts
        )
        if unit is not None and unit.size != count:
            setting, base = setting.of_units(unit), base and base.of_units(unit)
        at, given = (None if part is None else _collapsed(part) for part in (at, given))
        if at is not None and given is not None and t is not None and (at < given).any():
            raise DataError("t is an age, so it must not be below given, the age reached.")
        self.setting = setting
        if base is None:
            self.quantity = prediction(setting, which, at, given)
        else:
            self.quantity = relative_prediction(setting, base, which, at, given)

    def _paired(self, name: str, count: int | None, others: int, labels: pd.Index | None) -> int:
        """The number of units, once they are paired with one other row or with one each."""
        if count in (None, 1):
            self.index = self.index if others == 1 else labels
            return others
        if others not in (1, count):
            raise DataError(f"{name} must have one row, or one for each of the {count} units.")
        return count or 0

    def shaped(self, values: Array) -> Array:
        """Values of the quantity, (quantities, ...), in the shape of the question."""
        size, tail = int(np.prod(self.shape)), values.shape[1:]
        return np.broadcast_to(values, (size, *tail)).reshape(self.shape + tail).copy()

    def values(self) -> Array:
        return self.shaped(self.quantity.natural(self.quantity.centre))

    def labelled(self, values: Array) -> Any:
        if self.index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index=self.index)
        return pd.DataFrame(values, index=self.index, columns=self.columns)


def _require_aligned(arguments: Mapping[str, Any], index: pd.Index | None) -> None:
    """Values that pair with the units, or with each other, must carry the same labels."""
    owner = "the units"
    for name, values in arguments.items():
        own = index_of(values)
        if own is not None and len(own) > 1:
            if index is None or len(index) == 1:
                index, owner = own, name
            elif len(own) == len(index):
                require_same_index(name, own, owner, index)


def _collapsed(values: Array) -> Array:
    return values[:1] if (values == values[:1]).all() else values


def checked_points(
    model: ModelRecord, which: str, t: Any, q: Any, given: Any
) -> tuple[Array | None, Array | None]:
    timed = which in (*OF_TIME, "restricted_mean")
    for name, value, wanted in (("t", t, timed), ("q", q, which == "quantile")):
        if wanted != (value is not None):
            raise DataError(f"which={which!r} {'needs' if wanted else 'does not take'} {name}=.")
    if given is not None and which in ("linear", *OF_LIMITS):
        raise DataError(f"which={which!r} does not take given=; 'mean' and 'quantile' do.")
    t, q, given = (
        None if value is None else _points(name, value)
        for name, value in (("t", t), ("q", q), ("given", given))
    )
    if q is not None and not ((q > 0) & (q < 1)).all():
        raise DataError("q must lie strictly between 0 and 1: the B10 life is q=0.1.")
    for name, value in (("t", t), ("given", given)):
        if (
            value is not None
            and (
                np.isinf(value)
                | ((model.spec.is_lifetime and not model.spec.start_is_estimated) & (value < 0))
            ).any()
        ):
            raise DataError(f"{name} must be finite, and not negative for a lifetime.")
    return q if t is None else t, given
