"""The start for a time scale that can imitate log time: the fit of the law by itself."""

from dataclasses import replace

import numpy as np

from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._lives.time_scales import LOG_TIME
from .._numeric import Array
from .threshold import Fitter


def starts_from_log_time(spec: Spec) -> bool:
    """Whether the location and the shapes of such a scale are all that is estimated."""
    of_scale = range(spec.scale_shapes.start, spec.scale_shapes.stop)
    is_flexible = bool(spec.time_scale.knots) and spec.held[LOG_SIGMA] == 0
    return is_flexible and not spec.wrappers and spec.free == (LOCATION, *of_scale)


def log_time_start(likelihood: Likelihood, fit: Fitter) -> Array:
    """Working parameters (samples, 1, parameters)."""
    spec, rows = likelihood.spec, likelihood.rows
    # Without truncation it has one peak. An offset is on another scale, and is allowed for below.
    plain_rows = replace(rows, shape_designs={}, entry=None, cutoff=None, offset=None)
    plain = likelihood_of(
        Spec(spec.law, LOG_TIME, (None, None, *spec.held[spec.shapes])), plain_rows
    )
    params = plain.to_params(fit(plain))
    sigma = np.exp(params[:, -1])

    scaled = np.zeros((rows.n_samples, likelihood.size))
    scaled[:, likelihood.slices[LOCATION]] = params[:, :-1] / sigma[:, None]
    working = likelihood.to_working(scaled)
    imitation = spec.time_scale.imitating(lambda time: np.log(time) / sigma)
    assert imitation is not None
    typical_offset = 0.0 if rows.offset is None else rows.offset.mean()
    likelihood.add(LOCATION, working, imitation.location - typical_offset)
    for predictor, value in enumerate(imitation.shapes, spec.scale_shapes.start):
        likelihood.add(predictor, working, value)
    return working[:, None]
