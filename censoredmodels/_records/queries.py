"""Read a request for predictions: which units, at which times, in what shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, known_keywords, one_of
from .._inference.predictions import OF_TIME, WHICH, Setting, prediction
from .._input.columns import as_array, as_pandas, index_of, matrix, plain_numbers
from .._input.frames import as_frame
from .._input.table import require_same_index
from .._input.variables import column_of
from .._numeric import Array
from .model import ModelRecord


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
        **unknown: Any,
    ) -> None:
        known_keywords(
            "predict", unknown, ("which", "t", "q", "given", "exog_scale", "offset", "ancillary")
        )
        if not isinstance(transform, (bool, np.bool_)):
            raise DataError(f"transform must be True or False; did you mean which={transform!r}?")
        reached = given
        at, given = _checked_points(model, one_of("which", which, WHICH), t, q, given)
        setting, count, self.index = setting_for(
            model, params, exog, transform, exog_scale, offset, ancillary
        )
        labelled = {"t": t, "q": q, "given": reached, "offset": offset, "exog_scale": exog_scale}
        _require_aligned(labelled, None if isinstance(exog, Mapping) else self.index)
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
            setting = setting.of_units(unit)
        at, given = (None if part is None else _collapsed(part) for part in (at, given))
        if at is not None and given is not None and which in OF_TIME and (at < given).any():
            raise DataError("t is an age, so it must not be below given, the age reached.")
        self.quantity = prediction(setting, which, at, given)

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


def _checked_points(
    model: ModelRecord, which: str, t: Any, q: Any, given: Any
) -> tuple[Array | None, Array | None]:
    for name, value, wanted in (("t", t, which in OF_TIME), ("q", q, which == "quantile")):
        if wanted != (value is not None):
            raise DataError(f"which={which!r} {'needs' if wanted else 'does not take'} {name}=.")
    if given is not None and which in ("mean", "linear"):
        raise DataError(f"which={which!r} does not take given=; 'median' and 'quantile' do.")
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
