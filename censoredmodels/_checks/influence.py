"""The effect of each unit on the estimate."""

import numpy as np
import pandas as pd
from scipy import stats

from .._input.expand import is_idle
from .._numeric import Array, quiet
from .._records import needs
from .._records.fit import FitRecord
from .._records.group_effects import group_effects, grouped_likelihood
from .._records.vetting import vet

INFLUENCE = needs.Analysis("One-step influence", (needs.DATA, needs.MAXIMUM, needs.SMOOTH_PEAK))


class Influence:
    """One-step measures of influence, as `get_influence` returns them.

    The rows are those of `CensoredResults.residuals`, and each value is that of one unit. With
    a random intercept they are those of `random_effects`, and each value is that of a whole group.

    Attributes
    ----------
    d_params : ndarray
        The estimate less that without the unit, by one Newton step: survreg's dfbeta.
    dfbetas : ndarray
        The same in standard errors.
    cooks_distance : tuple of ndarray
        As in statsmodels: the distances, and their p-values under the F law.
    """

    @quiet
    def __init__(self, fit: FitRecord) -> None:
        INFLUENCE.check(fit)
        model = fit.model
        size = len(fit.params)
        self._index, takes_part = _groups(fit) if fit.n_groups else _rows(fit)
        steps = np.zeros((len(takes_part), size))
        steps[takes_part] = fit.curvature().influence()
        # Rows of equal size keep least squares from taking a small unit for no variance.
        root = fit.covariance.root
        scale = np.linalg.norm(root, axis=1, keepdims=True).clip(1e-300)
        whitened = np.linalg.pinv(root / scale) / scale.T @ steps.T
        distance = np.einsum("ij,ij->j", whitened, whitened) / size
        steps[:, np.isnan(fit.bse)] = np.nan
        self.d_params = steps
        self.dfbetas = steps / fit.bse
        # The fit has named any coefficient that has no finite estimate.
        vet(fit, "A measure of influence", self.dfbetas, expected=np.isnan(fit.bse))
        self.cooks_distance = distance, stats.f.sf(distance, size, model.outline.nobs - size)
        self._names = model.names

    def summary_frame(self) -> pd.DataFrame:
        """The measures as a table.

        Returns
        -------
        DataFrame
            `dfbetas` as dfb_<parameter>, and cooks_d.
        """
        values = np.column_stack([self.dfbetas, self.cooks_distance[0]])
        names = [*(f"dfb_{name}" for name in self._names), "cooks_d"]
        return pd.DataFrame(values, self._index, names, copy=False)


def _rows(fit: FitRecord) -> tuple[pd.Index | None, Array]:
    """Their labels, and whether each enters the likelihood."""
    model = fit.model
    labels = model.row_labels() if len(model.table.time) else None
    return labels, ~is_idle(model.expansion().rows, model.spec.is_lifetime)


def _groups(fit: FitRecord) -> tuple[pd.Index | None, Array]:
    groups = group_effects(fit.model, fit.params, fit.kept)
    return groups.frame().index, np.isin(groups.codes, grouped_likelihood(fit.model).codes)
