"""Peaks on a long ridge, where numerical derivatives need more than their usual care."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censoredmodels as cm


def gompertz_covariance(times, failed, log_scale, log_shape):
    """The inverse of the information, which for this law is short enough to write down."""
    u = times / np.exp(log_scale)
    shape = np.exp(log_shape)
    of_scale = np.sum(shape * np.exp(u) * u * (1 + u) - failed * u)
    mixed = -np.sum(shape * np.exp(u) * u)
    of_shape = np.sum(shape * np.expm1(u))
    return np.linalg.inv([[of_scale, mixed], [mixed, of_shape]])


@pytest.mark.parametrize("slope", [0.0, -0.0007, 0.002, 0.02])
def test_a_gompertz_whose_hazard_is_nearly_level_has_its_errors_and_no_warning(slope):
    lives = np.random.default_rng(32).exponential(10, 150)
    times, failed = np.minimum(lives, 15), lives < 15
    # This adds about `slope` to the growth of the log hazard, which is 0.00185 as drawn.
    times -= slope * times**2 / 2
    results = cm.Gompertz(times, status=failed).fit()
    expected = gompertz_covariance(times, failed, *results.params)
    assert_allclose(results.cov_params(), expected, rtol=5e-4)
