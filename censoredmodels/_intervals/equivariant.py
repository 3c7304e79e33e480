"""The intervals of many samples from the simulation of one.

Where counts alone drive a test and the estimator is equivariant, its errors in units of its own
sigma have the same law for every sample. So one fit's pivots, or its bootstrap, serve them all.
"""

from dataclasses import replace

import numpy as np

from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array
from .._records.fit import FitRecord
from .methods import intervals
from .quantities import Loading, Quantity
from .request import Request

# So many limits are found at even ranks of the estimates, and as many at even distances.
_NODES = 96


def limits_like(example: FitRecord, quantity: Quantity, params: Array, request: Request) -> Array:
    """The link limits, (2, samples), of a quantity with an entry for each row of `params`."""
    quantity = replace(_in_sigmas_of(example, quantity, params), back=_as_it_is)

    def limits_of(part: Quantity) -> Array:
        return intervals(example, [part], replace(request)).T

    centre = quantity.centre
    if not quantity.pivotal or request.method == "wald" or not np.isfinite(centre).all():
        return limits_of(quantity)
    # A pivotal link has limits that depend on its estimate alone, and all but linearly.
    nodes = _nodes(centre)
    at_nodes = limits_of(quantity.part(nodes))
    return np.array([np.interp(centre, centre[nodes], limit) for limit in at_nodes])


def _as_it_is(value: Array, *_: Array) -> Array:
    return value


def _in_sigmas_of(example: FitRecord, quantity: Quantity, params: Array) -> Quantity:
    """The quantity, so that a change of the example's location stands for one of each sample's."""
    slices = example.model.slices
    if LOCATION not in slices or LOG_SIGMA not in slices:
        return quantity
    log_sigma = slices[LOG_SIGMA]
    stretch = np.exp(params[:, log_sigma] - example.params[log_sigma])
    loadings = list(quantity.loadings)
    for i, loading in enumerate(loadings):
        if loading is not None and loading.place.start < slices[LOCATION].stop:
            loadings[i] = Loading(loading.place, loading.multipliers * stretch)
    return replace(quantity, loadings=loadings)


def _nodes(centre: Array) -> Array:
    """The samples between whose limits the others' are interpolated, in order."""
    if np.ptp(centre) < 1e-9:
        return np.zeros(1, dtype=int)
    values, first = np.unique(centre, return_index=True)
    if len(values) <= 2 * _NODES:
        return first
    by_rank = np.linspace(0, len(values) - 1, _NODES).round().astype(int)
    by_distance = np.searchsorted(values, np.linspace(values[0], values[-1], _NODES))
    return first[np.union1d(by_rank, by_distance)]
