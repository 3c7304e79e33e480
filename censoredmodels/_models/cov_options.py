"""The choice of covariance that was made at fit time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, EstimationError, generator, known_keywords, one_of
from .._inference.covariance import Covariance, Curvature
from .._inference.fit import seeded
from .._input.columns import as_column, distinct, index_of, reject
from .._input.table import require_same_index
from .._input.variables import column_of
from .._numeric import Array
from .._simulation.chunks import replicate_count
from .core import ModelCore

_KEYWORDS = {
    "nonrobust": (),
    "HC0": (),
    "cluster": ("groups", "use_correction"),
    "bootstrap": ("n_sim", "rng"),
}


@dataclass
class CovarianceChoice:
    name: str = "nonrobust"
    #: The cluster of each row of the likelihood, from 0.
    groups: Array | None = None
    use_correction: bool = True
    n_sim: int = 1000
    seed: int | None = None

    @classmethod
    def checked(
        cls, model: ModelCore, method: str, name: str | None, keywords: Mapping[str, Any] | None
    ) -> CovarianceChoice:
        name = "HC0" if name == "hc0" else "nonrobust" if name is None else name
        one_of("cov_type", name, _KEYWORDS)
        if method != "mle" and name in ("HC0", "cluster"):
            raise EstimationError(
                f"cov_type={name!r} is the covariance of the MLE. method={method!r} has "
                "bootstrap standard errors; leave cov_type out."
            )
        choice = cls(name if method == "mle" else "bootstrap")
        keywords = keywords or {}
        known_keywords(f"cov_kwds for {choice.name!r}", keywords, _KEYWORDS[choice.name])
        if choice.name == "cluster":
            choice.groups = _groups(model, keywords.get("groups"))
            choice.use_correction = bool(keywords.get("use_correction", True))
        if choice.name == "bootstrap":
            rows = len(model._likelihood.rows.kind)
            choice.n_sim = replicate_count(keywords.get("n_sim", choice.n_sim), rows)
            # Drawn now, so that the result is the same whenever it is first needed.
            choice.seed = int(generator(seeded(keywords.get("rng"))).integers(2**63))
        return choice

    def analytic(self, curvature: Curvature) -> Covariance | None:
        """The covariance, unless it is left for the bootstrap to compute when needed."""
        if self.name == "nonrobust":
            return curvature.covariance()
        if self.name == "bootstrap":
            return None
        return curvature.sandwich(self.groups, self.use_correction)


def _groups(model: ModelCore, groups: Any) -> Array:
    if groups is None:
        raise DataError("cov_type='cluster' needs cov_kwds={'groups': ...}.")
    codes, labels = labels_by_row(model, "groups", groups)
    if len(labels) < 2 or model.df_resid <= 0:
        raise DataError("groups must form two or more clusters, of more units than parameters.")
    return codes


def labels_by_row(model: ModelCore, name: str, labels: Any) -> tuple[Array, Array]:
    """Codes for the likelihood's rows, and their labels, from a column or its name."""
    table = model._table
    if model.scheme is not None:
        raise DataError(
            f"{name} cannot label the survivors of a scheme. List every unit, with status=."
        )
    if isinstance(labels, str) and model._formula is not None:
        frame = getattr(model.data, "frame", None)
        if frame is None:
            frame = pd.DataFrame(model._formula.columns, index=table.index)
        labels = column_of(frame, labels, name)
    column, index = as_column(name, labels), index_of(labels)
    already_cut = index is not None and table.index is not None and index.equals(table.index)
    if table.kept is not None and len(column) == table.n_given and not already_cut:
        column, index = column[table.kept], None if index is None else index[table.kept]
    if len(column) != len(table.time):
        raise DataError(f"{name} has {len(column):,} rows but the data has {table.n_given:,}.")
    if index is not None and table.index is not None:
        require_same_index(name, index, "endog", table.index)
    codes, values = distinct(name, column)
    reject(codes < 0, table.labels, f"{name} is missing", "Give every row a label.")
    used, codes = np.unique(
        codes if model._source is None else codes[model._source], return_inverse=True
    )
    return codes, values[used]
