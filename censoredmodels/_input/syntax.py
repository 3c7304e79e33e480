"""The text of a formula: its sides, and spellings that do not mean here what they seem to."""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from patsy import PatsyError
from patsy.parse_formula import parse_formula

from .._errors import DataError
from .._warn import warn
from .hints import literal
from .sheets import about_column, as_seen

#: Text in quotes or backticks, as one group.
QUOTED = re.compile(r"""("[^"]*"|'[^']*'|`[^`]*`)""")
_SIDES = re.compile(r"""((?:"[^"]*"|'[^']*'|`[^`]*`|[^~"'`])*)~(.*)""", re.DOTALL)
_NUMPY_FUNCTIONS = ("log", "log2", "log10", "log1p", "exp", "sqrt")
_MODULES = {"pd": "pandas", "cm": "censoredmodels"}


def split_formula(text: Any, others: Mapping[str, Any]) -> tuple[str, dict[str, str]]:
    """The left side, and the right side of "exog" and of each of the `others`."""
    match = _SIDES.fullmatch(text) if isinstance(text, str) else None
    if match is None or not match[1].strip():
        raise DataError(f"formula must be text such as 'time ~ load'; got {text!r}.")
    sides = {"exog": match[2]}
    for side, other in others.items():
        if not isinstance(other, str):
            name = "scale_formula" if side == "exog_scale" else side
            raise DataError(f"{name} must be text such as '~ load'; got {other!r}.")
        sides[side] = other.strip().removeprefix("~")
    return match[1].strip(), sides


def backticks_as_calls(code: str) -> str:
    """formulaic's `oven temp` as Q('oven temp'), which Python can parse."""
    return re.sub(r"`([^`]*)`", lambda quoted: f"Q({quoted[1]!r})", code)


def _without_quotes(text: str) -> str:
    """The text with x for each quoted character, so that the others keep their places."""
    return QUOTED.sub(lambda quoted: "x" * len(quoted[0]), text)


def _python_spans(side: str) -> list[slice]:
    """Where a right side is Python: its outermost calls, subscripts and braces, with names."""
    text = _without_quotes(side)
    spans = []
    depth = start = 0
    for place, character in enumerate(text):
        if depth == 0 and character in "([{":
            name = re.search(r"[\w.]+\s*$|(?<=[)\]])$", text[:place])
            if name is not None:
                start = name.start()
            elif character == "{":
                start = place
            else:
                continue  # This bracket only groups terms.
            depth = 1
        elif depth > 0 and character in "([{":
            depth += 1
        elif depth > 0 and character in ")]}":
            depth -= 1
            if depth == 0:
                spans.append(slice(start, place + 1))
    return spans


def refuse_foreign_operators(side: str) -> None:
    """Refuse R's "." for all columns, and its (1|group), which Python would read as or."""
    text = _without_quotes(side)
    if re.search(r"(?<![\w)\]])\.(?!\w)", text):
        raise DataError('A formula cannot use "." for all other columns; name each covariate.')
    python = _python_spans(side) if "|" in text else []
    for bar in re.finditer(r"\|+", text):
        if not any(span.start <= bar.start() < span.stop for span in python):
            # Of nested groups, as in (1|lot/batch), the first is the wider.
            name = re.match(r"\s*(?:`([^`]*)`|(\w+)\b(?!\())", side[bar.end() :])
            group = "column" if name is None else name[1] or name[2]
            raise DataError(
                f"The | in {side.strip()!r} reads as a random term. "
                f"{_random_intercept(literal(group))} For a logical or, put it inside I(...)."
            )


def _random_intercept(groups: str) -> str:
    return (
        f"Leave the term out and pass random_intercept={groups}. That is a normal term of the "
        "location, for one level of groups; no other random term is offered."
    )


def _cluster_call(groups: str) -> str:
    return f'fit(cov_type="cluster", cov_kwds={{"groups": {groups}}})'


def warn_of_powers(side: str) -> None:
    """Outside I(), x**2 is the interaction of x with itself."""
    text = _without_quotes(side)
    if "%in%" in text or not ("**" in text or "^" in text):
        return
    try:
        nodes = [parse_formula(_carets_as_powers(backticks_as_calls(side)))]
    except PatsyError:
        return  # The engine will say what is wrong.
    while nodes:
        node = nodes.pop(0)
        nodes.extend(node.args)
        if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
            base, power = (part.token.extra if part.token else "" for part in node.args)
            warn(
                f"In a formula, a power of {base} is its interaction with itself, which "
                f"is only {base}. For arithmetic, write I({base}**{power})."
            )


def _carets_as_powers(code: str) -> str:
    parts = QUOTED.split(code)
    parts[::2] = [re.sub(r"\s*\^\s*", "**", part) for part in parts[::2]]
    return "".join(parts)


def refuse_caret(tree: ast.expr, written: str, columns: Mapping[str, Any]) -> None:
    """Refuse ^ unless it joins two conditions, as Python means it to.

    `tree` is a factor of the text `written`, and `columns` are those that it reads.
    """
    for node in ast.walk(tree):
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
            continue
        if not (_is_condition(node.left, columns) and _is_condition(node.right, columns)):
            power = _carets_as_powers(_as_typed(tree, written))
            if not isinstance(tree, ast.Call):
                power = f"I({power})"
            raise DataError(f"In Python, ^ is not a power but exclusive or. Write {power}.")


def _is_condition(operand: ast.expr, columns: Mapping[str, Any]) -> bool:
    """Whether it may be true or false: a comparison, a call, or columns of ones and zeros."""
    nodes = list(ast.walk(operand))
    if any(isinstance(node, (ast.Compare, ast.Call)) for node in nodes):
        return True
    names = [node.id for node in nodes if isinstance(node, ast.Name) and node.id in columns]
    cells = [columns[name][pd.notna(columns[name])] for name in names]
    return bool(cells) and all(np.isin(column, (0, 1)).all() for column in cells)


def _as_typed(tree: ast.expr, written: str) -> str:
    """A factor with the user's own brackets. Parsing loses those of (a + b)^2."""
    candidates = [written, *(written[span] for span in _python_spans(written))]
    for candidate in candidates:
        code = candidate.strip().removeprefix("{").removesuffix("}")
        with suppress(SyntaxError):
            if ast.dump(ast.parse(backticks_as_calls(code), mode="eval").body) == ast.dump(tree):
                return code
    return ast.unparse(tree)


def unknown_name(name: str, tree: ast.expr, data: pd.DataFrame, variable: Any = None) -> DataError:
    """The error for a name in the factor `tree` that is no column, nor a usable `variable`."""
    for node in ast.walk(tree):
        # R has frailty.gamma(id) as well as frailty(id).
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[0] == name:
            remedy = _in_place_of(name, node, data)
            if remedy:
                return DataError(f"A formula here has no {ast.unparse(node.func)}(). {remedy}")
    if np.shape(variable):
        return DataError(
            f"The variable {name!r} has shape {np.shape(variable)}; the data has "
            f"{len(data):,} rows."
        )
    return DataError(
        f"The formula names {name!r}, which the data lacks. {about_column(name, data)}"
    )


def _in_place_of(name: str, call: ast.Call, data: pd.DataFrame) -> str:
    """What to write for a function that R or another package has; "" for any other."""
    arguments = ", ".join(map(ast.unparse, [*call.args, *call.keywords]))
    first = ast.unparse(call.args[0]) if call.args else "column"
    is_method = isinstance(call.func, ast.Attribute)
    if is_method and as_seen(name) in map(as_seen, data.columns):
        return ""  # A method of a column whose name was mistyped.
    if name == "frailty":
        return _random_intercept(_as_argument(call, 0, data))
    if name in _MODULES:
        return f"Run import {_MODULES[name]} as {name} where the formula is used."
    if is_method:
        return ""
    if name in _NUMPY_FUNCTIONS:
        return f"Write np.{name}({arguments})."
    if name == "Surv":
        return _in_place_of_surv(call, data)
    strata = ":".join(f"C({ast.unparse(part)})" for part in call.args) or "C(column)"
    remedies = {
        "offset": f"Leave it out of the formula and pass offset={_as_argument(call, 0, data)}.",
        "strata": "For a sigma in each stratum, leave it out and pass "
        f"scale_formula={literal(f'~ 0 + {strata}')}.",
        "cluster": f"Leave it out, and call {_cluster_call(_as_argument(call, 0, data))}.",
        "factor": f"Write C({first}) for a factor.",
        "arrhenius": f"Write cm.arrhenius({arguments}), after import censoredmodels as cm.",
    }
    return remedies.get(name, "")


def _in_place_of_surv(call: ast.Call, data: pd.DataFrame) -> str:
    parts = [ast.unparse(part) for part in call.args]
    options = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
    if len(parts) == 2 and options == {"type": "'interval2'"}:
        return f"Put Interval({parts[0]}, {parts[1]}) on the left."
    if len(parts) == 2 and not options:
        return f"Put {parts[0]} alone on the left, and pass status={_as_argument(call, 1, data)}."
    if len(parts) == 3 and not options:
        return (
            f"Put {parts[1]} alone on the left, and pass entry={_as_argument(call, 0, data)}, "
            f"status={_as_argument(call, 2, data)}."
        )
    return (
        "Put the time alone on the left and give the failure indicator as status=, or write "
        "Interval(lower, upper) for two bounds. A start time is entry=."
    )


def _as_argument(call: ast.Call, place: int, data: pd.DataFrame) -> str:
    """An argument of a call in a formula, as code for a keyword of `from_formula`."""
    if len(call.args) <= place:
        return '"column"'
    argument = call.args[place]
    if isinstance(argument, ast.Name):
        return literal(argument.id)
    parts = QUOTED.split(ast.unparse(argument))

    def spelt(word: re.Match[str]) -> str:
        name = word[1]
        is_called = bool(word[2])
        if is_called and name in _NUMPY_FUNCTIONS:
            return f"np.{name}("
        if not is_called and name in data.columns:
            return f"df[{literal(name)}]"
        return word[0]

    parts[::2] = [re.sub(r"(?<![\w.])(\w+)(\(?)", spelt, part) for part in parts[::2]]
    return re.sub(r"\bQ\(('[^']*')\)", r"df[\1]", "".join(parts))
