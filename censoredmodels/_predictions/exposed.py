"""Units whose covariates change, in the form that every prediction and interval takes.

Their life has more predictors than the family's: each unit's course, and then the coefficients
on the axes of the steps. Those are few, however many steps there are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from .._input.courses import as_planned
from .._intervals.quantities import Loading
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._lives.as_scipy import LifeDistribution
from .._lives.exposure import Exposure
from .._lives.life import Life
from .._numeric import Array, Values
from .._records.model import ModelRecord
from .._rows.over_time import every_step
from .._rows.steps import Courses, Steps
from .setting import Setting


@dataclass(frozen=True)
class _ExposedSpec(Spec):
    """The recipe for a life that goes through some steps."""

    #: The recipe for constant covariates.
    constant: Spec = field(kw_only=True)
    steps: Steps = field(kw_only=True)

    @property
    def is_exposed(self) -> bool:
        return True

    @property
    def is_composite(self) -> bool:
        return True

    @property
    def is_accelerated(self) -> bool:
        return False

    def life(self, predictors: Sequence[Values], moves: Sequence[Values] | None = None) -> Life:
        n_own = len(self.held)
        if moves is None:
            moves = [0.0] * len(predictors)
        course, *on_axes = (a + b for a, b in zip(predictors[n_own:], moves[n_own:], strict=True))
        scale = Exposure(Courses(self.steps, np.asarray(course).astype(int)), on_axes)
        return replace(self.constant, time_scale=scale).life(predictors[:n_own], moves[:n_own])

    def natural_steps(self, predictors: Sequence[Array]) -> list[Array]:
        n_own = len(self.held)
        log_sigma = predictors[LOG_SIGMA][np.isfinite(predictors[LOG_SIGMA])]
        # One step for all units, so that they go on sharing the rates of their steps.
        typical_sigma = np.exp([log_sigma.mean() if log_sigma.size else 0.0])
        of_axes = [typical_sigma] * len(self.steps.directions)
        return [*self.constant.natural_steps(predictors[:n_own]), np.ones(1), *of_axes]


@dataclass
class _ExposedSetting(Setting):
    """Its covariates are those of the first steps, and then one column of the units' courses."""

    spec: _ExposedSpec

    def predictors(self, params: Array | None = None) -> list[Array]:
        params = self.params if params is None else params
        on_axes = [
            params[..., self.slices[LOCATION]] @ direction[:, None]
            for direction in self.spec.steps.directions
        ]
        return [*super().predictors(params), self.covariates[-1][:, 0], *on_axes]

    def loadings(self, steps: Sequence[Array]) -> list[Loading | None]:
        of_axes = [
            Loading(self.slices[LOCATION], direction / step[:, None])
            for direction, step in zip(
                self.spec.steps.directions, steps[len(self.covariates) :], strict=True
            )
        ]
        return [*super().loadings(steps), *of_axes]


def exposed(setting: Setting, history: Courses | None) -> Setting:
    """The units of a setting of first steps, as they go on through their courses."""
    if history is None:
        return setting
    spec = _ExposedSpec(**_parts(setting.spec, Spec), constant=setting.spec, steps=history.steps)
    course = history.course if len(history.steps.lengths) > 1 else np.zeros(1)
    covariates = [*setting.covariates, course[:, None].astype(float)]
    return _ExposedSetting(**_parts(setting, Setting, spec=spec, covariates=covariates))


def _parts(instance: Any, base: type[Spec | Setting], **changed: Any) -> dict[str, Any]:
    """The fields that it has from a base class, some of them changed."""
    return {item.name: getattr(instance, item.name) for item in fields(base)} | changed


def frozen_exposed(spec: Spec, name: str, predictors: Sequence[Values]) -> Any:
    """The scipy distribution at the predictors of an exposed setting."""
    shapes = ", ".join(f"predictor_{i}" for i in range(len(predictors)))
    return LifeDistribution(spec.life, name=name, shapes=shapes)(*predictors)


def in_first_steps(setting: Setting) -> Setting:
    """The same units, as if their covariates stayed as they start."""
    if not isinstance(setting, _ExposedSetting):
        return setting
    covariates = setting.covariates[:-1]
    return Setting(**_parts(setting, Setting, spec=setting.spec.constant, covariates=covariates))


def as_if_planned(setting: Setting, model: ModelRecord, source: Array | None) -> Setting:
    """These rows of the model's table, with the records that were cut short carried on."""
    history = as_planned(model.table)
    if history is None:
        return setting
    return exposed(in_first_steps(setting), history if source is None else history.subset(source))


def times_of_change(setting: Setting) -> Array:
    """The times at which the covariates of any of these units change."""
    if not isinstance(setting, _ExposedSetting):
        return np.empty(0)
    history = _courses_of(setting, len(setting.covariates[-1])).in_use()
    return np.unique(history.steps.start)[1:]


def _courses_of(setting: _ExposedSetting, n_units: int) -> Courses:
    course = setting.covariates[-1][:, 0].astype(int)
    return Courses(setting.spec.steps, np.broadcast_to(course, n_units))


def held_as_at(setting: Setting, time: Array) -> Setting:
    """The same units, as if their covariates had always been those that they have at `time`."""
    if not isinstance(setting, _ExposedSetting):
        return setting
    change, offset_change = _courses_of(setting, len(time)).mean_changes(time, time)
    first = in_first_steps(setting)
    covariates = list(first.covariates)
    covariates[LOCATION] = covariates[LOCATION] + change
    offset = None if first.offset is None else first.offset + offset_change
    return replace(first, covariates=covariates, offset=offset)


def at_every_step(setting: Setting) -> Setting:
    """Units with constant covariates: these in their first steps, and one for each step."""
    if not isinstance(setting, _ExposedSetting):
        return setting
    first = in_first_steps(setting)
    location = first.covariates[LOCATION]
    if not setting.spec.steps.changing.any():
        return first
    n_units = len(location)
    owner, of_steps = every_step(location, _courses_of(setting, n_units), np.full(n_units, np.inf))
    whole = first.of_units(np.append(np.arange(n_units), owner))
    covariates = list(whole.covariates)
    covariates[LOCATION] = np.vstack([location, of_steps])
    return replace(whole, covariates=covariates)
