"""Read a request for predictions: which units, at which times, in what shape."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, known_keywords, listing, one_of
from .._inference.predictions import (
    OF_LIMITS,
    OF_TIME,
    WHICH,
    Setting,
    prediction,
    relative_prediction,
)
from .._input.columns import as_array, as_pandas, index_of, matrix, plain_numbers
from .._input.frames import as_frame
from .._input.table import require_same_index
from .._input.variables import column_of
from .._numeric import Array, Pair
from .model import ModelRecord

_KEYWORDS = (
    *("which", "t", "q", "given", "ratio_to"),
    *("left", "right", "exog_scale", "offset", "ancillary"),
)


def setting_for(
    model: ModelRecord,
    params: Array,
    exog: Any = None,
    transform: bool = True,
    exog_scale: Any = None,
    offset: Any = None,
    ancillary: Any = None,
) -> tuple[Setting, int | None, pd.Index | None]:
    """The units asked about, their number and their labels; None for "any one unit"."""
    outline, formula = model.outline, model.formula if transform else None
    others, alone = model.family.by_side(ancillary, exog_scale), np.ones((1, 1))
    given = {"exog": exog, "offset": offset, **others}
    needed = [*outline.varying, *(["offset"] if outline.has_offset else [])]
    if exog is None and not others and "exog" not in needed and offset is not None:
        exog = given["exog"] = np.ones(np.size(offset))
        formula = None
    own = exog is None and not others
    if own and not needed and offset is None:
        return (
            Setting(model.spec, model.slices, params, [alone] * len(model.spec.held)),
            None,
            None,
        )
    frame = None
    if exog is not None and (formula is not None or isinstance(exog, Mapping)):
        one_row = (
            isinstance(exog, pd.Series) and formula and exog.name not in formula.inputs.columns
        )
        frame = given["exog"] = as_frame(exog.to_dict() if one_row else exog, "exog")
    columns: dict[str, Array] = {}
    for name in dict.fromkeys([*needed, *(["offset"] if offset is not None else [])]):
        if own and given.get(name) is None:
            columns[name] = model.table.columns[name]
        elif frame is not None and formula is not None and name in formula.sides:
            if name in others:
                raise DataError(f"A formula makes {name} from the frame; leave it out.")
            columns[name] = formula.new_matrix(name, frame, outline.columns[name])
        elif given.get(name) is not None:
            columns[name] = _ready(model, name, given[name])
        elif name == "offset" and frame is not None and formula and formula.offset_column:
            column = column_of(frame, formula.offset_column, "offset")
            columns[name] = plain_numbers("offset", column, frame.index)
        else:
            raise DataError(f"This model has {name}, so give {name}= for the new units too.")
    for name in others.keys() - needed:
        raise DataError(f"This model was fitted with no covariates in {name}; leave it out.")
    lengths = {len(column) for column in columns.values()}
    if exog is not None and "exog" not in columns:
        lengths.add(len(np.atleast_1d(as_array("exog", given["exog"]))))
    if len(lengths - {1}) > 1:
        raise DataError("exog, exog_scale, ancillary and offset must have the same number of rows.")
    count = next(iter(lengths - {1}), 1)
    index = model.table.index if own else index_of(given["exog"])
    covariates = [
        columns.get(model.family.sides.get(i, ""), alone) for i in range(len(model.spec.held))
    ]
    setting = Setting(model.spec, model.slices, params, covariates, columns.get("offset"))
    return setting, count, index if index is not None and len(index) == count else None


def _ready(model: ModelRecord, name: str, values: Any) -> Array:
    """A matrix that needs no formula; named columns are matched by name."""
    if name == "offset":
        return plain_numbers(name, np.atleast_1d(values), None)
    names = model.outline.columns[name]
    values, named = as_pandas(values), name in model.outline.named
    if isinstance(values, pd.Series):
        one_unit = named and len(names) > 1 and any(isinstance(key, str) for key in values.index)
        if one_unit or set(names) <= set(values.index):
            values = values.to_frame().T
    if isinstance(values, pd.DataFrame) and (named or set(names) == set(values.columns)):
        values = values.rename(columns=str)
        values = pd.DataFrame({n: column_of(values, n, "The model").array for n in names})
    ready, _ = matrix(name, np.atleast_1d(values) if np.isscalar(values) else values, None)
    if np.ndim(values) < 2 and len(names) > 1:
        ready = ready.T
    if ready.shape[1] != len(names):
        raise DataError(f"{name} must have {len(names)} columns, for {', '.join(names)}.")
    return ready


def limits_for(model: ModelRecord, exog: Any, given: Mapping[str, Any]) -> Pair:
    """The left and right limits of the units asked about: those given, or else the model's."""
    outline, limits = model.outline, []
    if not outline.limits and any(outline.counts[1:]) and all(x is None for x in given.values()):
        raise DataError(
            "This prediction is about the limits at which values are censored, and the model was "
            "given none. Give left= or right= here."
        )
    for side, endless in (("left", -np.inf), ("right", np.inf)):
        values, shared = given[side], outline.limits.get(side, endless)
        column = model.formula and model.formula.limit_columns.get(side)
        if values is None and column and isinstance(exog, (Mapping, pd.DataFrame)):
            values = exog.get(column)
        if values is None and not np.isnan(shared):
            values = shared
        if values is None and exog is None and model.has_data:
            values = model.table.limits.get(side)
        if values is None:
            raise DataError(
                f"The model has no one {side} limit for all units, so give {side}= for these; "
                f"{endless} stands for none."
            )
        limits.append(plain_numbers(side, np.atleast_1d(as_array(side, values)), None))
    if len({len(limit) for limit in limits} - {1}) > 1 or (limits[0] >= limits[1]).any():
        raise DataError("left must be below right, with one value or one for each unit.")
    return limits[0], limits[1]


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
                | ((model.spec.log_time and not model.spec.free_threshold) & (value < 0))
            ).any()
        ):
            raise DataError(f"{name} must be finite, and not negative for a lifetime.")
    return q if t is None else t, given
