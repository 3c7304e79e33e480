"""What the data say of each group's own effect."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._input.columns import as_array, as_column
from .._input.groups import GROUPS
from .._likelihood.grouped import GroupedLikelihood
from .._numeric import Array, quiet
from . import needs
from .model import ModelRecord

GROUP_EFFECTS = needs.Analysis("A group's effect", (needs.GROUPS,))
_NOT_KEPT = needs.Analysis(GROUP_EFFECTS.name, (needs.DATA,))
#: Given the parameters, the errors of the effects are independent; a comparison has two of them.
ERRORS = 2


@dataclass
class GroupEffects:
    """The arrays have an entry for each group in the data."""

    #: That of the column of labels, if it had one.
    name: str | None
    labels: Array
    #: As in `Rows.group`.
    codes: Array
    #: The mean and the standard deviation of the effect, given the data and the parameters.
    effect: Array
    se: Array
    #: The derivative of that mean in the parameters, (groups, parameters).
    slopes: Array

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({"effect": self.effect, "se": self.se}, self._index)

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self.labels, name=self.name, tupleize_cols=False).infer_objects()

    def places(self, group: Any) -> Array:
        """Where each of these labels stands; -1 for one that is missing."""
        if isinstance(group, tuple) and any(isinstance(label, tuple) for label in self.labels):
            group = pd.Series([group])
        labels = as_column("group", np.atleast_1d(as_array("group", group)))
        try:
            places = self._index.get_indexer(pd.Index(labels, tupleize_cols=False))
        except TypeError:
            raise DataError("group must hold one label for each unit, or one for all.") from None
        unknown = labels[(places < 0) & pd.notna(labels)]
        if unknown.size:
            raise DataError(
                f"No group {listing(pd.unique(unknown)[:3])} was fitted; the groups begin "
                f"{listing(self.labels[:5])}. For a unit from a new group, leave group= out."
            )
        return places

    def moves(self, places: Array, is_second: Array | bool = False) -> Array:
        """How the parameters, and then each of `ERRORS` standard errors, move each one's effect.

        It takes the first error, unless it `is_second` in a comparison of two groups.
        """
        own = self.se[places]
        errors = [np.where(is_second, 0.0, own), np.where(is_second, own, 0.0)]
        return np.column_stack([self.slopes[places], *errors])

    def names_the_column(self, group: Any) -> bool:
        return isinstance(group, str) and group == self.name and group not in self._index


def grouped_likelihood(model: ModelRecord) -> GroupedLikelihood:
    assert isinstance(model.likelihood, GroupedLikelihood)
    return model.likelihood


def group_effects(model: ModelRecord, params: Array, kept: dict[str, Any]) -> GroupEffects:
    """`kept` is that of a fit, where they outlive its data."""
    GROUP_EFFECTS.check(model)
    if "group_effects" not in kept:
        _NOT_KEPT.check(model)
        kept["group_effects"] = vars(_worked_out(model, params))
    return GroupEffects(**kept["group_effects"])


@quiet
def _worked_out(model: ModelRecord, params: Array) -> GroupEffects:
    likelihood = grouped_likelihood(model)
    working = likelihood.to_working(params[None])
    found = likelihood.by_group(working)
    codes = np.unique(model.table.columns[GROUPS]).astype(int)
    # A group whose units were watched for no time is as good as new.
    effect = np.zeros(len(codes))
    se = np.full(len(codes), likelihood.group_sd(working)[0])
    slopes = np.zeros((len(codes), len(params)))
    seen = np.searchsorted(codes, likelihood.codes)
    effect[seen] = found.effect
    se[seen] = found.effect_sd
    slopes[seen] = found.effect_slopes @ likelihood.step_to_working(np.eye(len(params))).T
    names = model.table.names[GROUPS]
    return GroupEffects(names["name"], names["labels"][codes], codes, effect, se, slopes)


def own_labels(model: ModelRecord) -> Array | pd.Series:
    """The group of each row of the model's table."""
    table = model.table
    names = table.names[GROUPS]
    labels = names["labels"][table.columns[GROUPS].astype(int)]
    return labels if table.index is None else pd.Series(labels, table.index, name=names["name"])


def labels_asked(model: ModelRecord, effects: GroupEffects, group: Any, exog: Any) -> Any:
    """`group` itself, unless it names the column: then that of `exog`, or the model's own."""
    if not effects.names_the_column(group):
        return group
    if exog is None:
        return own_labels(model)
    if _has_column(exog, group):
        return exog[group]
    raise DataError(f"group names the column {group!r}, which exog lacks. Give the labels instead.")


def labels_beside(effects: GroupEffects, group: Any, others: Any) -> Any:
    """Those of the units `others`, with which some are compared; None if they share their groups.

    Where `group` names the column, they have their own if they have that column.
    """
    return others[group] if effects.names_the_column(group) and _has_column(others, group) else None


def _has_column(units: Any, name: str) -> bool:
    return isinstance(units, (Mapping, pd.DataFrame, pd.Series)) and name in units
