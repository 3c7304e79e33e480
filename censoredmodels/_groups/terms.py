"""Whether a group's covariates are the same alone as among the rows of all the groups."""

import ast
from types import ModuleType

from .._input.factors import Factor
from .._input.response import is_elementwise
from .._records.model import ModelRecord
from .._stress import arrhenius
from .recipe import Recipe


def are_row_by_row(whole: ModelRecord, recipe: Recipe) -> bool:
    """Whether the text of the formula shows it, for any group that has all of each factor's levels.

    A group that lacks one has collinear columns in the whole, unless some were dropped.
    """
    assert whole.formula is not None
    factors = whole.formula.factors.values()
    return recipe.arguments.get("drop_cols") is None and all(map(_is_row_by_row, factors))


def _is_row_by_row(factor: Factor) -> bool:
    node = factor.tree
    if isinstance(node, ast.Call) and node.args and ast.unparse(node.func) == "C":
        # The other arguments set the coding, which must not come from the data.
        options = [*node.args[1:], *node.keywords]
        names = {x.id for option in options for x in ast.walk(option) if isinstance(x, ast.Name)}
        if "C" in factor.variables or names & {"Q", *factor.reads}:
            return False
        node = node.args[0]
    return is_elementwise(node, _names_of_arrhenius(factor))


def _names_of_arrhenius(factor: Factor) -> list[str]:
    """What the caller may call it."""
    names = []
    for name, value in factor.variables.items():
        if value is arrhenius:
            names.append(name)
        elif isinstance(value, ModuleType) and vars(value).get("arrhenius") is arrhenius:
            names.append(f"{name}.arrhenius")
    return names
