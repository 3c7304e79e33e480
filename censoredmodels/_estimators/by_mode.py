"""Fit competing modes one at a time: the MLE where the likelihood factors, and else a start."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._likelihood.modes_spec import ModesSpec
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array
from .._rows.modes import failures_by_mode, split_by_share
from . import outcome as codes
from .outcome import Estimates
from .threshold import Fitter


class Alone(NamedTuple):
    """One mode that has free parameters, with the other modes' failures censored."""

    mode: int
    likelihood: Likelihood
    #: The place of its parameters among all.
    columns: slice


def each_alone(likelihood: Likelihood, of_unknown: Array | None = None) -> Iterator[Alone]:
    """`of_unknown` is each mode's share of the failures of unknown mode; by default, equal."""
    spec = likelihood.spec
    rows = likelihood.rows
    assert isinstance(spec, ModesSpec) and rows.modes is not None
    if of_unknown is None:
        of_unknown = np.full(len(spec.modes), 1 / len(spec.modes))
    for mode, place in enumerate(spec.places):
        own = [part for i, part in likelihood.slices.items() if spec.mode_of(i) == mode]
        if not own:
            continue
        share = rows.modes[..., mode] + of_unknown[mode] * rows.modes[..., -1]
        censored = split_by_share(rows, share).rows
        designs = {
            i - place.start: x for i, x in censored.designs.items() if spec.mode_of(i) == mode
        }
        design = designs.pop(LOCATION, None)
        scale_design = designs.pop(LOG_SIGMA, None)
        censored = replace(
            censored, design=design, scale_design=scale_design, shape_designs=designs
        )
        columns = slice(own[0].start, own[-1].stop)
        yield Alone(mode, likelihood_of(spec.modes[mode], censored), columns)


def lacks_failures(likelihood: Likelihood) -> Array:
    """Whether each mode's location is free with no failure of its own, as (samples, modes)."""
    is_free = [location in likelihood.slices for location in likelihood.spec.locations]
    return (failures_by_mode(likelihood.rows)[:, :-1] == 0) & is_free


def separate_estimates(
    likelihood: Likelihood,
    estimate: Callable[[Likelihood, Array | None], Estimates],
    start: Array | None,
) -> Estimates:
    """The modes' own estimates side by side, with the gravest of their outcomes."""
    n_samples = likelihood.rows.n_samples
    found = Estimates(np.empty((n_samples, likelihood.size)), np.full(n_samples, codes.FOUND))
    for alone in each_alone(likelihood):
        own = estimate(alone.likelihood, None if start is None else start[..., alone.columns])
        found.params[:, alone.columns] = own.params
        found.iterations = max(found.iterations, own.iterations)
        # A fit in which only some coefficients are unbounded may yet stand.
        is_mild = np.isin(found.outcome, (codes.FOUND, codes.LOCATION_INFINITE))
        found.outcome = np.where(is_mild & (own.outcome != codes.FOUND), own.outcome, found.outcome)
    return found


def starts_by_mode(likelihood: Likelihood, fit: Fitter) -> Array:
    """Working parameters, (samples, starts, parameters).

    Failures of unknown mode can give several peaks, so each mode in turn is given most of them.
    """
    n_modes = len(likelihood.spec.locations)
    splits = [np.full(n_modes, 1 / n_modes)]
    if failures_by_mode(likelihood.rows)[:, -1].any():
        splits += list(0.9 * np.eye(n_modes) + 0.1 / n_modes)
    starts = []
    for split in splits:
        params = np.empty((likelihood.rows.n_samples, likelihood.size))
        for alone in each_alone(likelihood, split):
            params[:, alone.columns] = alone.likelihood.to_params(fit(alone.likelihood))
        starts.append(likelihood.to_working(params))
    return np.stack(starts, axis=1)
