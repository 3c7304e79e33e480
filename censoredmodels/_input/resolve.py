"""From a formula and a frame to the arguments of a model's constructor."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._numeric import Array, quiet
from .._warn import warn
from .advice import as_data_error
from .columns import plain_numbers, reject
from .engines import current_engine
from .formula import Formula, parse, required
from .frames import per_row_argument, subset_rows
from .gaps import complete_rows
from .history import History
from .joined import Joined
from .levels import check_levels
from .response import Response
from .scope import Sources, find_sources
from .stepped import Stepped, check_steps, is_covariate
from .syntax import refuse_foreign_operators, split_formula, warn_of_powers
from .table import read_table
from .timeline import reads_any
from .variables import Column, Positions, blank_rows, column_of


@dataclass
class Resolved:
    """What a formula made of a frame: a constructor's arguments, for the rows that are kept."""

    endog: pd.Series | pd.DataFrame
    arguments: dict[str, Any]
    formula: Formula
    #: The positions of those rows in the frame.
    kept: Array
    n_dropped: int


@dataclass
class FormulaCall:
    """The arguments of `from_formula` that say what to take from the frame."""

    text: str
    #: The formulas of predictors other than the location, by side, such as "exog_scale".
    other_formulas: Mapping[str, Any]
    #: The arguments that have a value for each row: column names, numbers or arrays.
    per_row: Mapping[str, Any]
    subset: Any
    drop_cols: Any
    missing: str
    #: The caller's variables.
    scope: Mapping[str, Any]
    #: The names of the modes of failure that a status may hold.
    modes: tuple[str, ...] = ()
    history: History | None = None


class Reading(NamedTuple):
    """A model's formulas, parsed, with each of their names looked up."""

    engine: str
    response: Response
    #: The right-hand side for "exog", and for each other predictor that has one.
    sides: dict[str, str]
    #: The code of each factor in those, and what they read.
    codes: list[str]
    sources: Sources


class _Evaluation(NamedTuple):
    formula: Formula
    #: Each factor's values in the rows of `formula.inputs`, by its code.
    values: dict[str, Column]
    #: The rows that no term made missing, as positions in the subset.
    fitted: Array


def read_formulas(
    text: str,
    other_formulas: Mapping[str, Any],
    data: pd.DataFrame,
    scope: Mapping[str, Any],
    joined: Joined | None = None,
) -> Reading:
    """Only the right-hand sides read the columns of a history."""
    covariates = data if joined is None else joined.frame
    left_side, sides = split_formula(text, other_formulas)
    engine = current_engine()
    codes = []
    for side in sides.values():
        refuse_foreign_operators(side)
        codes += parse(side, engine, covariates).codes
    response = Response(left_side, engine, data, scope)
    sources = find_sources(codes, " + ".join(sides.values()), engine, covariates, scope)
    return Reading(engine, response, sides, codes, sources)


@quiet
def resolve(call: FormulaCall, data: pd.DataFrame) -> Resolved:
    rows = subset_rows(call.subset, data)
    joined = None if call.history is None else Joined(call.history, data, rows)
    covariates = data if joined is None else joined.frame
    arguments = {
        name: per_row_argument(name, value, covariates if is_covariate(name) else data, rows)
        for name, value in call.per_row.items()
        if value is not None
    }
    reading = read_formulas(call.text, call.other_formulas, data, call.scope, joined)
    for side in reading.sides.values():
        warn_of_powers(side)
    endog, undefined = reading.response.of_rows(rows)
    inputs = reading.sources.inputs(data.index, rows)
    whole = Formula(call.text, reading.sides, reading.engine, inputs, reading.sources.variables)
    changing = []
    if joined is not None:
        check_steps(joined, whole, call.per_row)
        changing = joined.columns

    # Rows with a gap go before the terms are evaluated, and those that a term empties after.
    complete = _rows_without_gaps(whole, endog, arguments, call)
    undefined[complete] = False
    reading.response.warn_of_undefined(undefined, endog.index)
    evaluation = _evaluate(whole, complete, call.missing, changing)
    n_dropped = len(endog) - len(evaluation.fitted)
    empty = _of_empty_levels(arguments.get("freq_weights"), complete, evaluation.values)
    if empty.any():
        evaluation = _evaluate(whole, complete[~empty], call.missing, changing)
    stepped = None
    if joined is not None:
        stepped = Stepped(joined, evaluation.formula, evaluation.fitted)
        evaluation = _Evaluation(stepped.formula, stepped.values, evaluation.fitted)
    _give_advice(evaluation)

    formula = evaluation.formula
    values = formula.learn(evaluation.values)
    _remember_column_names(formula, call.per_row)
    fitted: Positions = evaluation.fitted
    if len(evaluation.fitted) == len(endog):
        fitted = slice(None)  # Saves copying.
    for name, value in arguments.items():
        if isinstance(value, (pd.Series, pd.DataFrame)):
            arguments[name] = value.iloc[fitted]
    index = endog.index[fitted] if stepped is None else formula.inputs.index[formula.rows]
    for side in reading.sides:
        arguments[side] = _design(formula, side, values, index)
    if call.drop_cols is not None:
        arguments["exog"] = _without_columns(arguments["exog"], call.drop_cols)
    if stepped is not None:
        arguments = stepped.split(arguments)
    kept = np.arange(len(data))[rows][fitted]
    return Resolved(endog.iloc[fitted], arguments, formula, kept, n_dropped)


def _rows_without_gaps(
    formula: Formula,
    endog: pd.Series | pd.DataFrame,
    arguments: Mapping[str, Any],
    call: FormulaCall,
) -> Array:
    gaps = {
        f"The covariate {label!r}": blank_rows(formula.inputs.columns[label])
        for label in required(formula.factors)
    }
    kept = read_table(endog, arguments, call.missing, gaps, call.modes).kept
    return np.arange(len(endog)) if kept is None else kept


def _evaluate(whole: Formula, rows: Array, missing: str, changing: Collection[str]) -> _Evaluation:
    """A new formula whose transforms have learnt from these rows alone.

    The factors that read a `changing` column are left for the steps.
    """
    inputs = whole.inputs
    if len(rows) < len(inputs.index):
        inputs = inputs.take(rows)
    inputs = replace(inputs, is_fitted=True)
    formula = Formula(whole.text, whole.sides, whole.engine, inputs, whole.variables)
    values = {
        code: factor.learn(inputs)
        for code, factor in formula.factors.items()
        if not reads_any(factor, changing)
    }
    gaps = {f"The term {code!r}": blank_rows(value) for code, value in values.items()}
    formula.rows = complete_rows(gaps, inputs.index, missing)
    fitted = rows if formula.rows is None else rows[formula.rows]
    return _Evaluation(formula, values, fitted)


def _of_empty_levels(counts: Any, rows: Array, values: Mapping[str, Column]) -> Array:
    """Which of the rows have a factor level that only rows of count 0 have.

    They go, as an unused level does.
    """
    empty = np.zeros(len(rows), dtype=bool)
    if not isinstance(counts, pd.Series):
        return empty
    counted = plain_numbers("freq_weights", counts, None)[rows] > 0
    if counted.all() or not counted.any():
        return empty
    for value in values.values():
        if value.ndim == 1 and value.dtype.kind not in "if":
            levels, _ = pd.factorize(value)
            empty |= ~np.isin(levels, levels[counted])
    return empty


def _give_advice(evaluation: _Evaluation) -> None:
    """Warn of suspect levels, and pass on once each warning that a term gave."""
    warnings = []
    for code, factor in evaluation.formula.factors.items():
        if isinstance(evaluation.values[code], pd.Categorical):
            check_levels(factor, evaluation.values[code])
        warnings += factor.warnings
    for message, category in dict.fromkeys(warnings):
        warn(message, category)


def _remember_column_names(formula: Formula, per_row: Mapping[str, Any]) -> None:
    """A prediction looks for its offset and limits under the names that the fit was given."""
    named = {name: value for name, value in per_row.items() if isinstance(value, str)}
    formula.offset_column = named.get("offset")
    formula.limit_columns = {side: named[side] for side in ("left", "right") if side in named}


def _design(
    formula: Formula, side: str, values: Mapping[str, Column], index: pd.Index
) -> pd.DataFrame:
    terms = formula.terms(side)
    text = formula.sides[side]
    with as_data_error(text):
        matrix = terms.matrix(values, len(index))
    if not np.isfinite(matrix.sum()):
        reject(
            np.asarray(~np.isfinite(matrix).all(1)),
            index,
            f"The formula {text.strip()!r} is not finite",
            "Check for infinite covariates, for logs of 0 and for divisions by 0.",
        )
    return pd.DataFrame(matrix, index=index, columns=terms.column_names, copy=False)


def _without_columns(design: pd.DataFrame, drop_cols: Any) -> pd.DataFrame:
    if isinstance(drop_cols, str):
        drop_cols = [drop_cols]
    header = pd.DataFrame(columns=design.columns)
    return design.drop(columns=[column_of(header, name, "drop_cols").name for name in drop_cols])
