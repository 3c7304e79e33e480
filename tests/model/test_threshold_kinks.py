"""A threshold whose peak lies on an inspection, a censoring time or an entry."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import censoredmodels as cm
from censoredmodels._estimators.methods import Estimator
from censoredmodels._estimators.outcome import FOUND
from censoredmodels._likelihood.likelihood import Likelihood
from censoredmodels._rows.rows import INTERVAL, Rows

from ..lives.pieces import WeibullWithAccidents

CELLS = np.arange(5)
COUNTS = np.array([31, 9, 6, 3, 3])
DESIGNS = ("together", "staggered", "covariate", "entry")


class Inspected(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    group: np.ndarray
    entry: np.ndarray

    def model(self, family, **options):
        exog = np.column_stack([np.ones(len(self.group)), self.group]) if self.group.any() else None
        entry = self.entry if self.entry.any() else None
        return family(np.column_stack([self.lower, self.upper]), exog, entry=entry, **options)

    def height(self, threshold, free_shape):
        """The log-likelihood of a Weibull with this threshold, maximised by scipy."""

        def cost(params):
            scale = np.exp(params[0] + params[1] * self.group)
            shape = np.exp(params[2]) if free_shape else 1.0
            lower, upper, entry = (
                (np.maximum(time - threshold, 0) / scale) ** shape
                for time in (self.lower, self.upper, self.entry)
            )
            return -np.sum(entry - lower + np.log(-np.expm1(lower - upper)))

        with np.errstate(all="ignore"):
            return -optimize.minimize(cost, [3.0, 0.0, 0.0]).fun

    def trial_thresholds(self):
        first = self.upper.min()
        return np.union1d(self.lower[self.lower < first], first - np.geomspace(0.05, 40, 8))


def inspected(design, shape, seed):
    """Forty units that start to fail at 100, and are inspected every 10 hours."""
    rng = np.random.default_rng(seed)
    odd = np.arange(40) % 2
    group = odd * (design == "covariate")
    life = 100 + 15 * rng.weibull(shape, 40) * np.exp(group / 2)
    phase = rng.uniform(0, 10, 40) * (design == "staggered")
    lower = np.floor((life - phase) / 10) * 10 + phase
    entry = np.minimum(lower, rng.choice([90, 100, 110], 40)) * odd * (design == "entry")
    return Inspected(lower, lower + 10, group, entry)


def in_cells(family, start=100.0, width=10.0, counts=COUNTS, **options):
    ends = start + width * np.arange(len(counts) + 1)
    return family(np.column_stack([ends[:-1], ends[1:]]), freq_weights=counts, **options)


@pytest.mark.parametrize(("start", "width"), [(100, 10), (0.1, 0.7), (1e-9, 3e-8), (1.7e9, 3600)])
def test_an_exponential_from_the_inspection_on_has_geometric_cells(start, width):
    results = in_cells(cm.Exponential, start, width, threshold=True).fit()
    assert results.params[1] == start
    scale = width / np.log1p(1 / np.average(CELLS, weights=COUNTS))
    assert_allclose(results.natural_params["scale"], scale, rtol=1e-8)
    # Not knowing the threshold can only add to the error of the scale.
    held = in_cells(cm.Exponential, start, width, fixed={"threshold": start}).fit()
    assert held.bse[0] <= results.bse[0] < 2 * held.bse[0]
    assert 0.05 * width < results.bse[1] < 0.5 * width


def check_against_brute_force(family, design, shape, seed):
    sample = inspected(design, shape, seed)
    results = sample.model(family, threshold=True).fit()
    free_shape = family is cm.Weibull
    assert_allclose(results.llf, sample.height(results.params[-1], free_shape), atol=1e-6)
    assert results.llf > max(sample.height(x, free_shape) for x in sample.trial_thresholds()) - 1e-6
    assert np.isfinite(results.bse).all()
    assert results.bse[-1] > 0.1


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("family", "shape"), [(cm.Exponential, 1), (cm.Weibull, 0.7)])
def test_no_threshold_is_higher_than_the_estimate(family, shape, design):
    check_against_brute_force(family, design, shape, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("family", "shape"), [(cm.Exponential, 1), (cm.Weibull, 0.7), (cm.Weibull, 1.2)]
)
def test_no_threshold_is_higher_in_many_samples(family, shape, design):
    for seed in range(2, 10):
        check_against_brute_force(family, design, shape, seed)


@pytest.mark.parametrize("family", [cm.Weibull, cm.Gamma])
def test_a_cusp_on_the_inspection_is_the_fit_with_the_threshold_held_there(family):
    counts = [70, 22, 14, 10, 7, 5, 3, 2, 2, 1]
    free = in_cells(family, counts=counts, threshold=True).fit()
    held = [in_cells(family, counts=counts, fixed={"threshold": x}).fit() for x in (99, 100, 101)]
    assert free.params[-1] == 100
    assert held[0].llf < free.llf > held[2].llf
    assert_allclose(free.params[:-1], held[1].params, atol=1e-6)


def test_the_peak_may_lie_where_survivors_were_withdrawn():
    bounds = np.array([[3, np.inf], [0, 10], [10, 20], [20, 30], [30, np.inf]])
    counts = np.array([400, 20, 14, 9, 20])
    results = cm.Exponential(bounds, freq_weights=counts, threshold=True).fit()
    assert results.params[1] == 3
    for x in (2.99, 3.01):
        held = cm.Exponential(bounds, freq_weights=counts, fixed={"threshold": x}).fit()
        assert held.llf < results.llf


@pytest.mark.parametrize("family", [cm.Exponential, cm.Weibull])
@pytest.mark.parametrize("given_start", [False, True])
def test_each_sample_of_a_batch_has_its_own_kinks(family, given_start):
    samples = [inspected("staggered", 0.9, seed) for seed in range(8)]
    alone = [sample.model(family, threshold=True).fit() for sample in samples]
    lower = np.array([sample.lower for sample in samples])
    rows = Rows(np.full(40, INTERVAL), lower, lower + 10)
    likelihood = Likelihood(alone[0].model._record.spec, rows)
    start = np.append(alone[0].params[:-1], 99.0) if given_start else None
    found = Estimator()(likelihood, start)
    assert (found.outcome == FOUND).all()
    assert_allclose(found.params, [results.params for results in alone], atol=1e-5)
    assert np.isin(found.params[:, -1], lower).any()


@pytest.mark.parametrize(("family", "counts"), [(cm.Exponential, COUNTS)])
def test_profile_limits_on_both_sides_of_a_kink(family, counts):
    results = in_cells(family, counts=counts, threshold=True).fit()
    assert results.params[-1] == 100
    limits = results.natural_conf_int(method="profile")
    for name in limits.index:
        for limit in limits.loc[name]:
            held = in_cells(family, counts=counts, threshold=True, fixed={name: limit}).fit()
            assert_allclose(2 * (results.llf - held.llf), stats.chi2.ppf(0.95, 1), rtol=1e-4)


def test_a_peak_a_hair_before_a_kink_does_not_claim_a_tiny_error():
    # With a shape just above 1, the curvature is nearly infinite there.
    counts = np.array([43, 14, 7, 3, 1])
    errors = []
    for shape in (1.0, 1.1, 1.2):
        results = in_cells(cm.Weibull, counts=counts, threshold=True, fixed={"shape": shape}).fit()
        assert 99.9 < results.params[-1] <= 100
        errors.append(results.bse[-1])
    assert_allclose(errors, errors[0], rtol=0.5)


def test_a_level_ridge_that_ends_on_a_kink_is_refused():
    # One share of failures cannot tell the threshold from the scale.
    model = cm.Exponential([[10, 20], [20, np.inf]], freq_weights=[7, 9], threshold=True)
    with pytest.raises(cm.EstimationError):
        model.fit()


def test_a_life_of_several_pieces_finds_the_kink_too():
    fixed = {"shape": 1.0, "accidents": 1e-9}
    bounds = np.column_stack([100 + 10 * CELLS, 110 + 10 * CELLS])
    plain = cm.Exponential(bounds, freq_weights=COUNTS, threshold=True).fit()
    pieced = WeibullWithAccidents(bounds, freq_weights=COUNTS, threshold=True, fixed=fixed).fit()
    assert_allclose(pieced.params, plain.params, rtol=1e-5)
    assert_allclose(pieced.bse, plain.bse, rtol=1e-2)
