"""Predictions for the units of a fitted group, whose effect is taken at its estimate.

That estimate moves with the parameters, and has an error of its own besides. The error is
treated as one more parameter, with an estimate of 0 and a variance of 1. Two such come last, since
a prediction may compare two groups.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from .._errors import DataError, EstimationError
from .._estimators.covariance import Covariance
from .._intervals import advice
from .._intervals.request import Request
from .._likelihood.spec import LOCATION
from .._lives.life import Life
from .._lives.mixture import Mixture
from .._lives.wrappers import truncated
from .._numeric import Array
from .._records.fit import FitRecord
from .._records.group_effects import ERRORS, GroupEffects, group_effects
from .._rows.rows import Rows
from .units import Setting

# The nodes of a grid of effects lie half a sigma apart, if so many will do.
_NODES = (33, 2001)
_VALUES_AT_ONCE = 2**20


def given_effects(setting: Setting, effects: Array) -> Setting:
    """The same units within groups whose effects are known, as (..., units or 1)."""
    spec = setting.spec
    return replace(
        setting,
        spec=spec.within_groups,
        slices={i: part for i, part in setting.slices.items() if i != spec.group_sd},
        covariates=setting.covariates[: spec.group_sd],
        offset=effects if setting.offset is None else setting.offset + effects,
    )


def life_as_sampled(setting: Setting, rows: Rows) -> Life:
    """That of each row's units, given that they are in the data.

    Truncation is given a group's effect, so with a random intercept it precedes the average.
    """
    life = setting.life()
    if setting.spec.group_sd is None or not rows.is_truncated:
        return truncated(life, rows.entry, rows.cutoff)
    group_sd = np.exp(setting.predictors()[setting.spec.group_sd])
    count = np.clip(32 * group_sd[0] / np.min(life.core.sigma), *_NODES)
    scores = np.linspace(-8, 8, int(count))[:, None]
    log_chances = special.log_softmax(-(scores**2) / 2)

    def given(effects: Array) -> Life:
        return truncated(given_effects(setting, effects).life(), rows.entry, rows.cutoff)

    step = max(1, _VALUES_AT_ONCE // len(rows.kind))
    slabs = [slice(start, start + step) for start in range(0, len(scores), step)]
    parts = [(given(group_sd * scores[slab]), log_chances[slab]) for slab in slabs]
    return Mixture(parts, given(np.zeros(1)))


def in_groups(
    setting: Setting, effects: GroupEffects, places: Array, is_second: Array | bool = False
) -> Setting:
    """The units in the groups at these places, with the errors of `GroupEffects.moves`."""
    params = np.append(setting.params, np.zeros(ERRORS))
    moves = effects.moves(places, is_second)
    effect = np.where(places < 0, np.nan, effects.effect[places])
    rest = effect - moves @ params
    own = np.zeros((len(setting.covariates[LOCATION]), len(params)))
    held_location = setting.spec.held[LOCATION]
    if held_location is None:
        own[:, setting.slices[LOCATION]] = setting.covariates[LOCATION]
    else:
        rest += held_location
    within = given_effects(setting, rest)
    return replace(
        within,
        params=params,
        slices=within.slices | {LOCATION: slice(0, len(params))},
        covariates=[own + moves, *within.covariates[1:]],
    )


class OneGroup(NamedTuple):
    effect: Array
    #: As `GroupEffects.moves` gives them.
    moves: Array


def one_group(fit: FitRecord, label: Any) -> OneGroup:
    effects = group_effects(fit.model, fit.params, fit.kept)
    places = effects.places(label)
    if len(places) != 1 or places[0] < 0:
        raise DataError("group must be the label of one fitted group.")
    return OneGroup(effects.effect[places], effects.moves(places)[0])


def with_error_of_effect(fit: FitRecord) -> FitRecord:
    """The fit as Wald's method must see it for a setting that `in_groups` has made."""
    covariance = fit.covariance
    root = linalg.block_diag(covariance.root, np.eye(ERRORS))
    flat = np.vstack([covariance.flat, np.zeros((ERRORS, covariance.flat.shape[1]))])
    return replace(
        fit,
        params=np.append(fit.params, np.zeros(ERRORS)),
        known_covariance=Covariance(root, flat),
        # The likelihood has no such parameter, so no profile may be followed.
        model=fit.model.without_data(),
    )


def settle_for_wald(fit: FitRecord, request: Request) -> None:
    """An effect is no parameter, and so has no profile, pivot or bootstrap."""
    if request.method == "wald":
        return
    if request.method != "auto":
        raise EstimationError(
            f"method={request.method!r} is for functions of the parameters, and a fitted group's "
            "effect is none. Use method='wald', or prediction_interval(group=...) for a unit."
        )
    request.method = "wald"
    if lack := advice.WALD.shortfall_in_all(fit):
        request.note(
            f"For a fitted group these intervals are Wald's, which can be too short with {lack}."
        )
