"""Give each simulated failure its mode. Given the times, that is a draw of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._likelihood.modes_spec import ModesSpec
from .._likelihood.spec import Spec
from .._lives.first_of import FirstOf
from .._numeric import Array, Values
from .._rows.rows import EXACT, Rows

if TYPE_CHECKING:
    from .replay import Replayer
    from .samplers import Sampler


class Masking(NamedTuple):
    """The shares of the failures whose mode stays unknown.

    By default they are those of a scheme, whose untimed failures were never seen.
    """

    timed: float = 0.0
    untimed: float = 1.0

    @classmethod
    def of(cls, rows: Rows) -> "Masking":
        """As in these data. A kind of failure that they lack is taken to be like the other."""
        assert rows.modes is not None
        failed = rows.counts[0] * ~rows.running
        unknown = rows.modes[0, :, -1]
        shares = []
        for weight in (failed * (rows.kind == EXACT), failed * (rows.kind != EXACT)):
            shares.append(float(np.average(unknown, weights=weight if weight.any() else failed)))
        return cls(*shares)


def fitted_shares(spec: ModesSpec, rows: Rows, predictors: Sequence[Values]) -> Array:
    """The chance that a failure in each row is of each mode, as (samples, rows, modes)."""

    def life_of(chosen: Array) -> FirstOf:
        return spec.life([_of_rows(values, chosen) for values in predictors])

    shares = np.full((*rows.time.shape, len(spec.modes)), 1 / len(spec.modes))
    timed = np.flatnonzero(rows.kind == EXACT)
    if timed.size:
        shares[:, timed] = life_of(timed).shares_at(rows.time[:, timed])
    untimed = np.flatnonzero((rows.kind != EXACT) & ~rows.running)
    if untimed.size:
        lower, upper = rows.subset(untimed).bounds()
        shares[:, untimed] = life_of(untimed).shares_between(lower.clip(0), upper)
    return shares


def _of_rows(predictor: Values, chosen: Array) -> Values:
    values = np.atleast_1d(predictor)
    is_common = values.shape[-1] == 1
    return values if is_common else values[..., chosen]


@dataclass
class ModeDraw:
    spec: ModesSpec
    masking: Masking

    def __call__(self, rows: Rows, params: Array, rng: np.random.Generator) -> Rows:
        masked = np.where(rows.kind == EXACT, self.masking.timed, self.masking.untimed)[:, None]
        predictors = self.spec.predictors_of_rows(rows, params)
        known = (1 - masked) * fitted_shares(self.spec, rows, predictors)
        chances = np.concatenate([known, np.broadcast_to(masked, (*known.shape[:2], 1))], axis=-1)
        failed = np.broadcast_to(rows.counts * ~rows.running, (rows.n_samples, len(rows.kind)))

        # A lone unit's mode is found by inversion, so that nearby parameters give the same.
        beyond = rng.random(failed.shape)[..., None] > chances.cumsum(-1)[..., :-1]
        modes = np.eye(chances.shape[-1])[beyond.sum(-1)]
        several = failed > 1
        if several.any():
            counts = failed[several].round().astype(np.int64)
            of_several = np.broadcast_to(chances, modes.shape)[several]
            of_several /= of_several.sum(-1, keepdims=True)
            modes[several] = rng.multinomial(counts, of_several) / counts[:, None]
        return replace(rows, modes=modes)


@dataclass
class ReplayerWithModes:
    inner: "Replayer"
    draw: ModeDraw
    row_count: int

    def __call__(self, params: Array, size: int, rng: np.random.Generator) -> Rows:
        return self.draw(self.inner(params, size, rng), params, rng)


@dataclass
class _SamplerWithModes:
    inner: "Sampler"
    draw: ModeDraw
    params: Array
    row_count: int

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        return self.draw(self.inner(size, rng), self.params, rng)


def replayer_with_modes(replayer: "Replayer", spec: Spec, rows: Rows) -> "Replayer":
    """The replayer itself if the model has no modes."""
    if not isinstance(spec, ModesSpec):
        return replayer
    return ReplayerWithModes(replayer, ModeDraw(spec, Masking.of(rows)), replayer.row_count)


def with_modes(
    sampler: "Sampler", spec: Spec, params: Array, rows: Rows | None = None
) -> "Sampler":
    """The same for a sampler. Modes stay unknown as often as in `rows`, if there are data."""
    if not isinstance(spec, ModesSpec):
        return sampler
    masking = Masking() if rows is None else Masking.of(rows)
    return _SamplerWithModes(sampler, ModeDraw(spec, masking), params, sampler.row_count)
