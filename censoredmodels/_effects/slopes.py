"""The comparisons that a table of ratios has rows for, which outlive the data."""

from typing import NamedTuple

import numpy as np

from .._errors import DataError
from .._numeric import Array
from .._predictions.exposed import at_every_step
from .._predictions.units import fitted_setting
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .coding import coding_of, in_treatment_coding, terms_of
from .columns import Column, recoded_columns


class Contrast(NamedTuple):
    """A weighted sum of some of the fit's parameters."""

    places: list[int]
    weights: list[float]

    @classmethod
    def of(cls, row: Array) -> "Contrast":
        places = np.flatnonzero(row)
        return cls(places.tolist(), row[places].tolist())

    def as_row(self, n_params: int) -> Array:
        row = np.zeros(n_params)
        row[self.places] = self.weights
        return row


class Comparison(NamedTuple):
    """One more of a column, or a level of a factor against the reference."""

    name: str
    #: What it adds to each predictor that has the column.
    shifts: dict[int, Contrast]
    #: The predictors that its variable acts on, whether by this column or by another.
    reaches: list[int]


def comparisons(fit: FitRecord) -> list[Comparison]:
    if fit.model.has_data:
        return _from_data(fit)
    if "comparisons" not in fit.kept:
        return _from_names(fit.model)
    return [
        Comparison(name, {i: Contrast(*shift) for i, shift in shifts.items()}, reaches)
        for name, shifts, reaches in fit.kept["comparisons"]
    ]


def keep_comparisons(fit: FitRecord) -> None:
    """In Python's own types, as all that is saved must be."""
    fit.kept["comparisons"] = [
        (name, {i: tuple(shift) for i, shift in shifts.items()}, reaches)
        for name, shifts, reaches in _from_data(fit)
    ]


def _from_data(fit: FitRecord) -> list[Comparison]:
    model = fit.model
    if not model.varying():
        return []
    recoded = in_treatment_coding(model, at_every_step(fitted_setting(fit, None)))
    columns = recoded_columns(model, recoded)
    # Columns with a source in common cannot move apart.
    sources = {column: _sources(model, recoded.names, column) for column in columns}
    found = []
    for column in columns:
        shifts = {
            i: Contrast.of(recoded.from_fitted[recoded.setting.slices[i].start + place])
            for i, place in column.places.items()
        }
        related = [other for other in columns if sources[other] & sources[column]]
        reaches = {i for other in (column, *related) for i in other.places}
        found.append(Comparison(column.name, shifts, sorted(reaches)))
    return found


def _sources(model: ModelRecord, names: dict[int, list[str]], column: Column) -> set[str | bytes]:
    """The variables that a column is made from.

    A ready matrix does not name them, but a column and its log put the rows in the same order.
    """
    if len(names) == 1:
        return set()
    sources: set[str | bytes] = set()
    for predictor, place in column.places.items():
        sources |= _variables_of(model, predictor, names[predictor][place])
    if model.formula is None or not set(model.outline.varying) <= set(model.formula.sides):
        ranks = np.unique(column.values, return_inverse=True)[1]
        sources.add(min(ranks.tobytes(), (ranks.max() - ranks).tobytes()))
    return sources


def _variables_of(model: ModelRecord, predictor: int, column: str) -> set[str]:
    """The variables that a formula makes a column from."""
    formula = model.formula
    side = model.family.sides[predictor]
    if formula is None or side not in formula.sides:
        return set()
    try:
        factors = formula.factors
    except DataError:
        # The formula of a loaded fit may lack a function that it uses.
        return {"any variable"}
    terms = terms_of(model, side)
    term = next((term for term, columns in terms.items() if column in columns), None)
    # A recoded level is named after its term.
    term = term or column.rpartition("[T.")[0]
    parts = [code for code in factors if _between_colons(code) in _between_colons(term)]
    return {name for code in parts for name in factors[code].reads.values()}


def _between_colons(text: str) -> str:
    """A term is the codes of its parts, joined by colons."""
    return f":{text.replace('`', '')}:"


def _from_names(model: ModelRecord) -> list[Comparison]:
    """What can be told of a fit that an earlier release saved without its data."""
    varying = model.varying()
    found = []
    for predictor, side in varying.items():
        for name, row in _named_contrasts(model, predictor, side).items():
            variables = _variables_of(model, predictor, name)
            reaches = [i for i in varying if i == predictor or _may_use(model, i, variables)]
            found.append(Comparison(name, {predictor: Contrast.of(row)}, reaches))
    return found


def _may_use(model: ModelRecord, predictor: int, variables: set[str]) -> bool:
    columns = model.outline.columns[model.family.sides[predictor]]
    used = {name for column in columns for name in _variables_of(model, predictor, column)}
    return not used or not variables or bool(used & variables)


def _named_contrasts(model: ModelRecord, predictor: int, side: str) -> dict[str, Array]:
    names = model.outline.columns[side]
    own = dict(zip(names, np.eye(len(model.names))[model.slices[predictor]], strict=True))
    contrasts: dict[str, Array] = {}
    for term, columns in terms_of(model, side).items():
        coding = coding_of(model, side, term)
        if coding is None:
            slopes = [name for name in columns if name not in ("Intercept", "const")]
            contrasts |= {name: own[name] for name in slopes if name in own}
            continue
        levels = coding.matrix @ np.array([own[name] for name in columns])
        for level, name in enumerate(coding.names):
            if level != coding.reference:
                contrasts[name] = levels[level] - levels[coding.reference]
    if side == "exog" and model.outline.constants[0] and len(contrasts) == len(names):
        raise DataError(
            "This fit was saved after remove_data() by a release that did not keep which of its "
            "columns are constant. Fit the model again, or use get_prediction(exog, ratio_to=)."
        )
    return contrasts
