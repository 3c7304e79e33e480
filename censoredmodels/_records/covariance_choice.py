"""The choice of covariance that was made at fit time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._errors import DataError, EstimationError, generator, known_keywords, one_of
from .._estimators.covariance import Covariance, Curvature
from .._numeric import Array
from .._simulation.chunks import replicate_count, seeded
from .grouping import require_whole_groups
from .model import ModelRecord
from .row_labels import labels_by_row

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
    n_groups: int = 0
    use_correction: bool = True
    n_sim: int = 1000
    seed: int | None = None

    @classmethod
    def checked(
        cls, model: ModelRecord, method: str, name: str | None, keywords: Mapping[str, Any] | None
    ) -> CovarianceChoice:
        if name is None:
            name = "nonrobust"
        elif name == "hc0":
            name = "HC0"
        one_of("cov_type", name, _KEYWORDS)
        if model.outline.weighted and name == "nonrobust":
            name = "HC0"
        if method != "mle" and name in ("HC0", "cluster"):
            raise EstimationError(
                f"cov_type={name!r} is the covariance of the MLE. method={method!r} has "
                "bootstrap standard errors; leave cov_type out."
            )
        choice = cls(name if method == "mle" else "bootstrap")
        keywords = {} if keywords is None else keywords
        if not isinstance(keywords, Mapping):
            raise DataError("cov_kwds must be a dict, such as {'groups': labels}.")
        known_keywords(f"cov_kwds for {choice.name!r}", keywords, _KEYWORDS[choice.name])
        if choice.name == "cluster":
            choice.groups = _groups(model, keywords.get("groups"))
            choice.n_groups = int(choice.groups.max()) + 1
            choice.use_correction = bool(keywords.get("use_correction", True))
        if choice.name == "bootstrap":
            rows = len(model.likelihood.rows.kind)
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


def _groups(model: ModelRecord, groups: Any) -> Array:
    if groups is None:
        raise DataError("cov_type='cluster' needs cov_kwds={'groups': ...}.")
    codes, labels = labels_by_row(model, "groups", groups)
    # Units that were watched for no time do not count.
    units = model.likelihood.rows.counts.sum()
    if len(labels) < 2 or units < len(model.names) + 1e-9:
        raise DataError("groups must form two or more clusters, of more units than parameters.")
    require_whole_groups(model.likelihood.rows, codes)
    return codes
