"""Start values for a life with a cured share, whose likelihood may have two peaks."""

from dataclasses import replace

import numpy as np
from scipy import special

from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._numeric import Array
from .._rows.rows import RIGHT, Rows
from .threshold import Fitter

# The part of the survivors that is taken as cured, where they stand for a long tail.
_FEW = 0.05
# Where they stand for a plateau, they keep this weight for each failure. With none at all, a
# level that has no failures would have no rows.
_KEPT = 0.02


def cure_starts(likelihood: Likelihood, fit: Fitter) -> Array:
    """Working parameters (samples, 2, parameters): most survivors are cured, or few are."""
    spec, rows = likelihood.spec, likelihood.rows
    assert spec.cure is not None
    inner = spec.without_cure()
    designs = {i: design for i, design in rows.shape_designs.items() if i < spec.cure}
    is_survivor = rows.kind == RIGHT
    units = rows.counts.sum(1)
    survivors = rows.counts @ is_survivor
    surviving = (survivors + 0.5) / (units + 1)
    discount = np.minimum(_KEPT * (units - survivors) / (survivors + 1e-300), 1.0)
    discounted = rows.counts * np.where(is_survivor, discount[:, None], 1.0)
    as_plateau = replace(rows, weight=discounted, time=_until_last_failure(rows))

    starts = []
    for can_fail, share in ((as_plateau, surviving), (rows, _FEW * surviving)):
        bare = likelihood_of(inner, replace(can_fail, shape_designs=designs))
        params = np.zeros((rows.n_samples, likelihood.size))
        if bare.size:
            params[:, : bare.size] = bare.to_params(fit(bare))
        working = likelihood.to_working(params)
        if spec.cure in likelihood.slices:
            likelihood.add(spec.cure, working, special.logit(share))
        starts.append(working)
    return np.stack(starts, axis=1)


def _until_last_failure(rows: Rows) -> Array:
    """The times, cut back to the last failure: a survivor far beyond would stretch the tail."""
    has_failed = ~rows.running & (rows.counts > 0)
    last = np.where(has_failed, rows.last_time, 0.0).max() or np.inf
    if rows.entry is not None:
        last = np.maximum(last, rows.entry)
    return np.where(rows.kind == RIGHT, np.minimum(rows.time, last), rows.time)
