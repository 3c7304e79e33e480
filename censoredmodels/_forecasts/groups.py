"""The futures of units in groups: each has its own parameters, and its own effect for each group.

An effect is drawn from what its group's failures and survivors have shown, at those parameters.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._errors import generator
from .._intervals import advice
from .._intervals.request import Request
from .._likelihood.grouped import Grid, GroupedLikelihood
from .._lives.life import Life
from .._numeric import Array, Values
from .._predictions.groups import given_effects
from .._records import needs
from .._records.fit import FitRecord
from .._records.group_effects import group_effects, grouped_likelihood
from .._simulation.chunks import replicate_count, seeded
from .futures import parts
from .plausible import plausible_parameters
from .replays import Replays, normal_replays, replays_of
from .survivors import Survivors

_DRAWS = (400, 2000)
# The rows at all the draws at which the likelihood is worked out, and the most effects to keep.
_AFFORDABLE = 1_000_000
_MOST_EFFECTS = 20_000_000

_BY_LIKELIHOOD = needs.Analysis("", (needs.DATA, needs.MAXIMUM, needs.INDEPENDENT_UNITS))
_IN_A_FITTED_GROUP = needs.Analysis("A bound for a fitted group", (needs.DATA,))


def futures_of(
    fit: FitRecord,
    request: Request,
    about: Array,
    group: Array | None,
    withdrawn: Array | None = None,
) -> Replays:
    """`replays_of`, for any fit. `group` has the code of each unit's; None stands for new ones."""
    if not fit.n_groups:
        return replays_of(fit, request, about, withdrawn)
    rng = generator(seeded(request.rng))
    n_rows = len(fit.likelihood.rows.kind) if fit.model.has_data else _AFFORDABLE
    is_small = n_rows * _DRAWS[0] <= _AFFORDABLE
    usual = _AFFORDABLE // n_rows if is_small else _MOST_EFFECTS // fit.n_groups
    size = replicate_count(request.replicates(int(np.clip(usual, *_DRAWS))), fit.n_groups)
    truths = _truths(fit, request, about, size, is_small, rng)
    request.note_resolution(size)
    if group is None:
        return Replays(truths, rng, are_truths=True)
    _IN_A_FITTED_GROUP.check(fit)
    wanted = np.unique(group)
    draw = _effects if is_small else _effects_to_first_order
    effects = draw(fit, truths, wanted, rng)
    return Replays(truths, rng, are_truths=True, groups=wanted, effects=effects)


def _truths(
    fit: FitRecord,
    request: Request,
    about: Array,
    size: int,
    is_small: bool,
    rng: np.random.Generator,
) -> Array:
    if not fit.params.size:
        return np.empty((size, 0))
    is_regular = not (is_small or fit.bounds or advice.WALD.shortfall_in_all(fit))
    if _BY_LIKELIHOOD.allows(fit) and not is_regular:
        return plausible_parameters(fit, request, size, is_small, rng)
    why = "the data are large, clustered or removed"
    return rng.permutation(normal_replays(fit, request, about, why, rng).estimates)[:size]


def _grids(likelihood: GroupedLikelihood, params: Array, wanted: Array) -> Iterator[Grid]:
    """For the groups with these codes, which they give by their places among them."""
    working = likelihood.to_working(params)
    places = np.full(max(wanted[-1], likelihood.codes[-1]) + 1, -1)
    places[wanted] = np.arange(len(wanted))
    for grid in likelihood.grids(working):
        place = places[likelihood.codes[grid.group]]
        kept = place >= 0
        yield Grid(grid.point[kept], place[kept], grid.effects[kept], grid.chances[kept])
    # Nothing has been seen of a group whose units have only just started.
    scores = np.linspace(-7, 7, 561)
    chances = np.tile(special.softmax(-(scores**2) / 2), (len(params), 1))
    effects = likelihood.group_sd(working)[:, None] * scores
    for place in np.flatnonzero(~np.isin(wanted, likelihood.codes)):
        yield Grid(np.arange(len(params)), np.full(len(params), place), effects, chances)


def _drawn(grid: Grid, size: int, rng: np.random.Generator) -> Array:
    """So many effects from each line of the grid, as (lines, size)."""
    n_lines, n_nodes = grid.effects.shape
    # Each line's chances run on from the last one's, so that one search serves them all.
    cumulative = np.nan_to_num(grid.chances, nan=1 / n_nodes).cumsum()
    lines = np.arange(n_lines)[:, None]
    nodes = np.searchsorted(cumulative, lines + rng.random((n_lines, size)))
    nodes = nodes.clip(lines * n_nodes, (lines + 1) * n_nodes - 1)
    spacing = grid.effects[:, 1:2] - grid.effects[:, :1]
    return grid.effects.ravel()[nodes] + spacing * rng.uniform(-0.5, 0.5, nodes.shape)


def _effects(fit: FitRecord, truths: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """One for each future and each wanted group."""
    effects = np.empty((len(truths), len(wanted)))
    for grid in _grids(grouped_likelihood(fit.model), truths, wanted):
        effects[grid.point, grid.group] = _drawn(grid, 1, rng)[:, 0]
    return effects


def _effects_to_first_order(
    fit: FitRecord, truths: Array, wanted: Array, rng: np.random.Generator
) -> Array:
    """The same, drawn at the estimate and then moved as their means move with the parameters."""
    known = group_effects(fit.model, fit.params, fit.kept)
    changes = truths - fit.params
    if fit.spec.group_sd in fit.spec.free:
        # In the spread itself, whose log may be far down.
        changes[:, -1] = np.expm1(changes[:, -1])
    effects = changes @ known.slopes[np.searchsorted(known.codes, wanted)].T
    for grid in _grids(grouped_likelihood(fit.model), fit.params[None], wanted):
        effects[:, grid.group] += _drawn(grid, len(truths), rng).T
    return effects


class PossibleLives(NamedTuple):
    """Some cohorts' lives under the fit, as (possibilities, cohorts), and the chance of each."""

    cohorts: Array
    life: Life
    chances: Values


def possible_lives(fit: FitRecord, survivors: Survivors) -> Iterator[PossibleLives]:
    """A few cohorts at a time. Without groups, each has just one life."""
    group = survivors.setting.group
    if group is None:
        for cohorts in parts(len(survivors.age), 1):
            yield PossibleLives(cohorts, survivors.setting.of_units(cohorts).life(), 1.0)
        return
    wanted, place = np.unique(group, return_inverse=True)
    for grid in _grids(grouped_likelihood(fit.model), fit.params[None], wanted):
        line = np.full(len(wanted), -1)
        line[grid.group] = np.arange(len(grid.group))
        covered = np.flatnonzero(line[place] >= 0)
        for part in parts(len(covered), grid.effects.shape[1]):
            cohorts = covered[part]
            own = line[place[cohorts]]
            setting = given_effects(survivors.setting.of_units(cohorts), grid.effects[own].T)
            yield PossibleLives(cohorts, setting.life(), grid.chances[own].T)
