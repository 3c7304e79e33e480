"""The same model with every factor in treatment coding.

A factor can be coded in many ways, and in another way for sigma than for the location. Once
each predictor has a column of 0 and 1 for each level but the reference, a column means the
same thing however the model was spelled.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._errors import DataError
from .._numeric import Array
from .._predictions.units import Setting
from .._records.model import ModelRecord


@dataclass
class Factor:
    """Some columns of one predictor that together tell each row's level."""

    predictor: int
    places: list[int]
    #: The level of each row, from 0.
    codes: Array
    #: What the comparison of each level with the reference is called.
    names: list[str]
    reference: int
    #: The variables that it is made from, where a formula tells.
    reads: frozenset[str] = frozenset()
    #: The columns of other predictors that follow from the level.
    elsewhere: dict[int, list[int]] = field(default_factory=dict)

    @property
    def compared(self) -> list[int]:
        """The levels other than the reference."""
        return [level for level in range(len(self.names)) if level != self.reference]

    @property
    def examples(self) -> Array:
        """A row of each level."""
        rows = np.zeros(len(self.names), dtype=int)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    def determines(self, values: Array) -> bool:
        return bool(np.array_equal(values, values[self.examples][self.codes]))


class Recoded(NamedTuple):
    setting: Setting
    #: The names of the columns of each predictor that has covariates.
    names: dict[int, list[str]]
    #: The setting's parameters are this matrix times those of the fit.
    from_fitted: Array
    factors: list[Factor]


class _Piece(NamedTuple):
    """Some recoded columns. Their coefficients are `from_fitted` times the predictor's own."""

    values: Array
    names: list[str]
    from_fitted: Array


def in_treatment_coding(model: ModelRecord, setting: Setting) -> Recoded:
    """`setting` holds the rows of the model's table."""
    factors = _factors(model, setting)
    covariates = list(setting.covariates)
    names = {}
    blocks = {i: np.eye(part.stop - part.start) for i, part in setting.slices.items()}
    for predictor, side in model.varying().items():
        whole = _recoded(predictor, covariates[predictor], model.outline.columns[side], factors)
        covariates[predictor] = whole.values
        names[predictor] = whole.names
        blocks[predictor] = whole.from_fitted
    from_fitted = linalg.block_diag(*blocks.values())
    slices = setting.spec.slices({i: len(block) for i, block in blocks.items()})
    params = from_fitted @ setting.params
    recoded = replace(setting, covariates=covariates, slices=slices, params=params)
    return Recoded(recoded, names, from_fitted, factors)


def _recoded(predictor: int, matrix: Array, names: list[str], factors: list[Factor]) -> _Piece:
    """All the columns of one predictor."""
    identity = np.eye(len(names))
    replaced: dict[int, list[_Piece]] = {}
    for factor in factors:
        places = factor.elsewhere.get(predictor, [])
        if predictor == factor.predictor:
            places = factor.places
        if not places:
            continue
        coding = matrix[factor.examples][:, places]
        if np.array_equal(coding, np.eye(len(factor.names))[:, factor.compared]):
            continue
        replaced |= {place: [] for place in places}
        replaced[places[0]] = _as_indicators(factor, coding @ identity[places])
    if not replaced:
        return _Piece(matrix, names, identity)
    pieces = []
    for place, name in enumerate(names):
        as_it_is = _Piece(matrix[:, [place]], [name], identity[[place]])
        pieces += replaced.get(place, [as_it_is])
    return _Piece(
        np.hstack([piece.values for piece in pieces]),
        [name for piece in pieces for name in piece.names],
        np.vstack([piece.from_fitted for piece in pieces]),
    )


def _as_indicators(factor: Factor, levels: Array) -> list[_Piece]:
    """A constant for the reference and a column for each other level.

    Each row of `levels` gives, times the coefficients, what a level adds to the predictor.
    """
    reference = levels[[factor.reference]]
    constant = _Piece(np.ones((len(factor.codes), 1)), [""], reference)
    indicators = np.equal.outer(factor.codes, factor.compared).astype(float)
    names = [factor.names[level] for level in factor.compared]
    return [constant, _Piece(indicators, names, levels[factor.compared] - reference)]


def _factors(model: ModelRecord, setting: Setting) -> list[Factor]:
    """Each factor once, with all the columns that it has in any predictor."""
    waiting = []
    loose = {}
    for predictor, side in model.varying().items():
        matrix = setting.covariates[predictor]
        found = _factors_of_side(model, predictor, matrix)
        waiting += found
        if model.formula is None or side not in model.formula.sides:
            used = {place for factor in found for place in factor.places}
            loose[predictor] = [place for place in range(matrix.shape[1]) if place not in used]
    # A factor takes in the coarser ones.
    waiting.sort(key=lambda factor: -len(factor.names))
    factors: list[Factor] = []
    for factor in waiting:
        owner = next((finer for finer in factors if _is_part_of(factor, finer)), None)
        if owner is None:
            factors.append(factor)
        else:
            owner.elsewhere.setdefault(factor.predictor, []).extend(factor.places)
    for factor in factors:
        for predictor in loose.keys() - {factor.predictor, *factor.elsewhere}:
            if places := _coding_among(factor, setting.covariates[predictor], loose[predictor]):
                factor.elsewhere[predictor] = places
                loose[predictor] = [place for place in loose[predictor] if place not in places]
    return factors


def _is_part_of(factor: Factor, finer: Factor) -> bool:
    """Whether it is the same factor, or singles out some of the other's levels.

    One that merges the levels in other ways, as regions do with plants, is a factor of its
    own unless it is made from the same variable.
    """
    if factor.predictor == finer.predictor or not finer.determines(factor.codes):
        return False
    levels_in_each = np.bincount(factor.codes[finer.examples])
    same_variable = bool(factor.reads) and factor.reads <= finer.reads
    return same_variable or int(np.count_nonzero(levels_in_each > 1)) <= 1


def _coding_among(factor: Factor, matrix: Array, places: list[int]) -> list[int]:
    """Those of a ready matrix's columns that code the whole factor, as sum contrasts do."""
    found = [i for i in places if factor.determines(matrix[:, i]) and np.ptp(matrix[:, i])]
    return found if len(found) >= len(factor.names) - 1 else []


def _factors_of_side(model: ModelRecord, predictor: int, matrix: Array) -> list[Factor]:
    side = model.family.sides[predictor]
    names = model.outline.columns[side]
    factors = []
    lone_columns = []
    for term, columns in terms_of(model, side).items():
        places = [names.index(name) for name in columns if name in names]
        coding = coding_of(model, side, term)
        if coding is not None:
            codes = _levels_of(matrix[:, places], coding.matrix)
            factors.append(
                Factor(predictor, places, codes, coding.names, coding.reference, coding.reads)
            )
        elif len(columns) > 1:
            factors += _runs_of_dummies(predictor, matrix, names, places)
        else:
            lone_columns += places
    return factors + _runs_of_dummies(predictor, matrix, names, lone_columns)


def terms_of(model: ModelRecord, side: str) -> dict[str, list[str]]:
    """The columns of each term. Where no formula can tell, each column is a term."""
    if model.formula is not None and side in model.formula.sides:
        with suppress(DataError):
            return model.formula.columns_by_term(side)
    return {name: [name] for name in model.outline.columns[side]}


class Coding(NamedTuple):
    """How a formula codes a factor. `matrix` has a row for each level; see `Factor`."""

    matrix: Array
    names: list[str]
    reference: int
    reads: frozenset[str]


def coding_of(model: ModelRecord, side: str, term: str) -> Coding | None:
    """None unless the term is a single factor of a formula, with several levels and all columns."""
    formula = model.formula
    if formula is None or side not in formula.sides:
        return None
    try:
        found = formula.terms(side).coding(term)
    except DataError:
        # The formula of a loaded fit may lack a function that it uses.
        return None
    columns = formula.columns_by_term(side)[term]
    if found is None or not set(columns) <= set(model.outline.columns[side]):
        return None
    levels, matrix = found
    if len(levels) < 2:
        return None
    reads = formula.factors[term].reads.values() if term in formula.factors else [term]
    names = [f"{term}[T.{level}]" for level in levels]
    reference = int(np.abs(matrix).sum(1).argmin())
    if np.array_equal(matrix, np.delete(np.eye(len(levels)), reference, axis=1)):
        names = [*columns[:reference], names[reference], *columns[reference:]]
    else:
        reference = 0
    return Coding(matrix, names, reference, frozenset(reads))


def _levels_of(columns: Array, coding: Array) -> Array:
    """Which row of `coding` each row of `columns` is."""
    # With a constant beside it, a coding has full rank: some weights turn it into 0, 1, 2 ...
    with_constant = np.column_stack([coding, np.ones(len(coding))])
    weights = np.linalg.lstsq(with_constant, np.arange(len(coding)), rcond=None)[0]
    levels = np.rint(columns @ weights[:-1] + weights[-1])
    return levels.clip(0, len(coding) - 1).astype(int)


def is_dummy(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _runs_of_dummies(
    predictor: int, matrix: Array, names: list[str], places: list[int]
) -> list[Factor]:
    """Neighbouring columns of 0 and 1 that are never 1 together are the levels of a factor."""
    factors: list[Factor] = []
    for place in places:
        values = matrix[:, place]
        if not is_dummy(values) or not np.ptp(values):
            continue
        marked = values == 1
        last = factors[-1] if factors else None
        if last is None or last.places[-1] != place - 1 or last.codes[marked].any():
            # The reference is the rows that no column marks.
            last = Factor(predictor, [], np.zeros(len(values), dtype=int), [""], 0)
            factors.append(last)
        last.codes[marked] = len(last.names)
        last.places.append(place)
        last.names.append(names[place])
    for factor in factors:
        if factor.codes.all():
            # Every level has a column, so the first of them is the reference.
            factor.codes -= 1
            factor.names.pop(0)
    return factors
