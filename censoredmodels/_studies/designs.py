"""A planned test with its truth, in one form whether it is a scheme or a `StressTest`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import DataError
from .._estimators.methods import Estimator
from .._likelihood.spec import LOCATION, Spec
from .._model.model import CensoredModel
from .._numeric import Array
from .._predictions.units import Setting
from .._records.family import Family
from .._records.model import ModelRecord
from .._records.modes_family import ModesFamily
from .._records.parameters import Natural
from .._rows.design import Design
from .._rows.rows import EXACT, Rows
from .._schemes.scheme import Scheme, plan_of
from .._simulation.chunks import replicate_count
from .._simulation.modes import with_modes
from .._simulation.replay import Conditions
from .._simulation.samplers import Replay, Sampler
from .._warn import warn
from .arguments import checked_method, checked_method_for, checked_truth
from .stress_formula import checked_regression_truth
from .stress_test import StressTest, levels_of, refuse_use


class Reported(NamedTuple):
    """A parameter in a study's table: `parameter.value(params[..., place])`."""

    parameter: Natural
    place: int
    truth: float


class StudyDesign(ABC):
    """All that a study needs to know of the test that it repeats."""

    family: Family
    #: What is estimated, and the natural parameters that the estimators take as known.
    spec: Spec
    fixed: Mapping[str, float] | None
    #: The true value of every predictor. One that is held may be held at another value.
    true: dict[int, float]
    #: The true values of what is estimated, in the order of a fit's `params`.
    params: Array
    reported: list[Reported]
    #: Draws a batch of samples, with their covariates.
    sampler: Sampler
    #: The most failure times that one sample can have.
    most_failures: int
    #: Those under which a sample is replayed.
    conditions: Conditions

    @abstractmethod
    def estimator(self, fit_options: Mapping[str, Any]) -> Estimator:
        """The estimator that these options of `fit` name, if it is defined for this test."""

    @abstractmethod
    def exog_at_use(self) -> Array | None:
        """The `exog` with which the fit of a `model` predicts at use."""

    @abstractmethod
    def model(self, batch: Rows, sample: int) -> CensoredModel:
        """One sample of a batch, as the model that a user would make of it."""

    def example_record(self) -> ModelRecord:
        """The model of any one sample, for what all of them share."""
        record: ModelRecord = self.model(self.sampler(1, np.random.default_rng(0)), 0).data.record
        return record

    def setting(self, params: Array) -> Setting:
        """A unit at use, as the estimators see it at these parameters."""
        return self._at_use(self.spec, params)

    def true_setting(self) -> Setting:
        """A unit at use as it really is, whatever `fixed` says."""
        population = self.family.spec()
        return self._at_use(population, self._true_params(population))

    def _at_use(self, spec: Spec, params: Array) -> Setting:
        covariates = [np.ones((1, 1))] * len(spec.held)
        exog = self.exog_at_use()
        if exog is not None:
            covariates[LOCATION] = exog
        slices = spec.slices({LOCATION: covariates[LOCATION].shape[1]})
        return Setting(spec, slices, params, covariates)

    def _true_params(self, spec: Spec) -> Array:
        return np.array([self.true[i] for i in spec.free])

    def _report(self, parameter: Natural, place: int, truth: Mapping[str, float]) -> Reported:
        # As it was given, free of the rounding of a log and an exp.
        value = truth.get(parameter.name, parameter.value(self.params[place]))
        return Reported(parameter, place, float(value))

    def _keywords(self) -> dict[str, Any]:
        """Those that make a model of this family."""
        additions = {name: value for name, value in asdict(self.family.additions).items() if value}
        return {"fixed": self.fixed, **additions}


def design_of(
    model: type,
    truth: Mapping[str, float],
    test: Scheme | StressTest,
    fixed: Mapping[str, float] | None,
    use: Any,
    n_sim: int,
) -> StudyDesign:
    """The checked arguments of a study."""
    design: StudyDesign
    if isinstance(test, StressTest):
        design = _AtLevels(model, truth, test, fixed, use)
    else:
        refuse_use(use)
        design = _OneSample(model, truth, test, fixed)
    replicate_count(n_sim, design.most_failures)
    return design


def _warn_if_endless(population: Spec, replays: list[Replay]) -> None:
    if not population.may_never_end:
        return
    share = max(replay.share_endless() for replay in replays)
    if share:
        warn(
            f"About {share:.1%} of these tests never end: they wait for a failure, and the "
            "units that are left never fail. They are taken as watched until no more can. A "
            "scheme with a time limit, such as HybridTypeI, always ends.",
            EstimationWarning,
        )


class _OneSample(StudyDesign):
    def __init__(
        self,
        model: type,
        truth: Mapping[str, float],
        scheme: Scheme,
        fixed: Mapping[str, float] | None,
    ) -> None:
        self._scheme = scheme
        self._plan = plan_of(scheme)
        self.family, self.spec, self.true = checked_truth(model, truth, fixed)
        self.fixed = fixed
        self.params = self._true_params(self.spec)
        free = self.spec.free
        self.reported = [
            self._report(parameter, free.index(parameter.predictor), truth)
            for parameter in self.family.spellings
            if parameter.predictor in free
        ]
        population = self.family.spec()
        true_params = self._true_params(population)
        of_times = Replay.of(self._plan, population, true_params)
        self.sampler = with_modes(of_times, population, true_params)
        _warn_if_endless(population, [of_times])
        self.most_failures = self._plan.most_failures
        self.conditions = Conditions(self._plan, self._plan.count_driven)

    def estimator(self, fit_options: Mapping[str, Any]) -> Estimator:
        return checked_method(self.spec, self._plan, fit_options)

    def exog_at_use(self) -> None:
        return None

    def model(self, batch: Rows, sample: int) -> CensoredModel:
        rows = one_sample(batch, sample)
        failures = rows.subset(np.flatnonzero(rows.kind == EXACT))
        make = partial(self.family.declared, **self._keywords())
        if self._plan.never_ends(failures.time)[0]:
            (lower,), (upper,) = rows.bounds()
            bounds = np.column_stack([lower, upper])
            return make(bounds, status=self._status(rows), freq_weights=rows.counts[0])
        return make(failures.time[0], status=self._status(failures), scheme=self._scheme)

    def _status(self, rows: Rows) -> Array | None:
        """The mode of each row, if the family has modes."""
        if not isinstance(self.family, ModesFamily):
            return None
        assert rows.modes is not None
        return np.where(rows.running, "censored", self.family.status_of(rows.modes[0].argmax(1)))


class _AtLevels(StudyDesign):
    def __init__(
        self,
        model: type,
        truth: Mapping[str, float],
        test: StressTest,
        fixed: Mapping[str, float] | None,
        use: Any,
    ) -> None:
        levels = levels_of(test)
        self._names = levels.formula.names
        self._design = levels.design
        self._units = np.array([plan.n for plan in levels.plans], dtype=float)
        self._use = None if use is None else levels.at_use(use)
        checked = checked_regression_truth(model, truth, fixed, self._names)
        self.family, self.spec, self.true, self._coefficients = checked
        self.fixed = fixed
        self.params = self._true_params(self.spec)
        self.reported = self._all_reported(truth)

        population = self.family.spec()
        others = [self.true[i] for i in population.free if i != LOCATION]
        locations = levels.design.matrix @ self._coefficients
        replays = [
            Replay.of(plan, population, np.array([location, *others]))
            for plan, location in zip(levels.plans, locations, strict=True)
        ]
        _warn_if_endless(population, replays)
        self.sampler = _ReplayAtLevels(replays, levels.design.matrix, self._names)
        self.most_failures = sum(plan.most_failures for plan in levels.plans)
        self.conditions = Conditions(count_driven=self._is_count_driven(replays))

    def _true_params(self, spec: Spec) -> Array:
        return np.append(self._coefficients, [self.true[i] for i in spec.free if i != LOCATION])

    def _all_reported(self, truth: Mapping[str, float]) -> list[Reported]:
        """The coefficients, and then the natural parameters that have no covariates."""
        reported = [
            Reported(Natural(name, LOCATION, None, 1.0), place, float(self._coefficients[place]))
            for place, name in enumerate(self._names)
        ]
        slices = self.spec.slices({LOCATION: len(self._names)})
        for parameter in self.family.spellings:
            if parameter.predictor != LOCATION and parameter.predictor in slices:
                reported.append(self._report(parameter, slices[parameter.predictor].start, truth))
        return reported

    def _is_count_driven(self, replays: list[Replay]) -> bool:
        """Whether each setting is one progressive test, as a replay by counts takes it to be."""
        plans = [replay.plan for replay in replays]
        if not all(plan.count_driven and plan.is_progressive for plan in plans):
            return False
        is_distinct = len(np.unique(self._design.matrix, axis=0)) == len(plans)
        return is_distinct or all(plan.r == plan.n for plan in plans)

    def estimator(self, fit_options: Mapping[str, Any]) -> Estimator:
        # Whether a method is defined depends on the levels and their units, not on the times.
        times = np.ones((1, len(self._units)))
        kind = np.full(len(self._units), EXACT, dtype=np.int8)
        example = Rows(kind, times, weight=self._units[None], design=self._design)
        return checked_method_for(self.spec, example, None, fit_options)

    def exog_at_use(self) -> Array:
        if self._use is None:
            raise DataError(
                "A prediction from a StressTest is for one row of covariates. Give them as use=."
            )
        return self._use

    def model(self, batch: Rows, sample: int) -> CensoredModel:
        rows = one_sample(batch, sample)
        assert rows.design is not None
        exog = pd.DataFrame(rows.design.matrix, columns=self._names)
        make = self.family.declared
        if not self.conditions.count_driven or self.spec.may_never_end:
            (lower,), (upper,) = rows.bounds()
            bounds = np.column_stack([lower, upper])
            return make(bounds, exog, freq_weights=rows.counts[0], **self._keywords())
        # Each row of survivors follows the failure at which they were withdrawn.
        failed = rows.kind == EXACT
        removals = np.bincount(failed.cumsum() - 1, np.where(failed, 0, rows.counts[0]))
        exog = exog[failed].reset_index(drop=True)
        return make(rows.time[0, failed], exog, removals=removals, **self._keywords())


@dataclass
class _ReplayAtLevels:
    """Run each level's scheme on its own lives, and put the rows side by side."""

    replays: list[Replay]
    #: The covariates of each level, and their names.
    matrix: Array
    names: list[str]

    @property
    def row_count(self) -> int:
        return sum(replay.row_count for replay in self.replays)

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        parts = [replay(size, rng) for replay in self.replays]
        covariates = self.matrix.repeat([len(part.kind) for part in parts], axis=0)
        # Where no clock runs, all the samples share their weights.
        n_weights = max(len(part.counts) for part in parts)
        weights = [np.broadcast_to(part.counts, (n_weights, len(part.kind))) for part in parts]
        has_gaps = any(part.upper is not None for part in parts)
        return Rows(
            kind=np.concatenate([part.kind for part in parts]),
            time=np.hstack([part.time for part in parts]),
            upper=np.hstack([part.last_time for part in parts]) if has_gaps else None,
            weight=np.hstack(weights),
            design=Design(covariates, "The formula", self.names),
        )


def one_sample(batch: Rows, sample: int) -> Rows:
    """One sample of a batch, without the rows that only pad it."""
    rows = batch.samples(slice(sample, sample + 1))
    return rows.subset(np.flatnonzero(rows.counts[0]))
