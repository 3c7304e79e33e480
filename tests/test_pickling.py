"""All that the package returns can go to another process."""

import pickle

from numpy.testing import assert_allclose

from .support import weibull_of_motors


def restored(value):
    return pickle.loads(pickle.dumps(value))


def test_the_record_that_answers_hold():
    fit = weibull_of_motors("time ~ temp + batch").fit()._fit
    assert_allclose(restored(fit).curvature().llf, fit.llf, rtol=1e-12)
