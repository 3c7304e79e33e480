"""Start values and named optimizers, also under threads."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_allclose

from ..support import weibull_of_motors

MODEL = weibull_of_motors()
BEST = MODEL.fit().params


def test_start_values_may_come_first():
    assert_allclose(MODEL.fit(BEST + 0.001).params, BEST)
    with pytest.warns(match="maxiter"):
        assert_allclose(MODEL.fit(list(BEST + 0.001), maxiter=0).params, BEST + 0.001)
    assert MODEL.fit(BEST, "bfgs").mle_settings["optimizer"] == "bfgs"


@pytest.mark.parametrize(
    ("method", "options"),
    [(name, {}) for name in ("nm", "bfgs", "lbfgs", "powell", "cg", "ncg")]
    + [("minimize", {"min_method": name}) for name in ("bfgs", "TNC", "trust-ncg")],
)
def test_an_optimizer_counts_its_iterations(method, options):
    seen = []
    results = MODEL.fit(method, callback=seen.append, **options)
    assert 2 <= len(seen) <= results.mle_retvals["iterations"] < len(seen) + 10
    assert_allclose(results.params, BEST, rtol=1e-6)


@pytest.mark.parametrize("method", ["bfgs", "lbfgs"])
def test_fits_that_overlap_leave_the_warning_filters_alone(method):
    both_inside, before = threading.Barrier(2, timeout=60), list(warnings.filters)

    def fit(_):
        seen = []

        def look(params):
            seen.append(list(warnings.filters))
            if len(seen) == 1:
                both_inside.wait()

        return MODEL.fit(method, callback=look).params, seen[0]

    with ThreadPoolExecutor(2) as pool:
        for params, filters in pool.map(fit, range(2)):
            assert_allclose(params, BEST, rtol=1e-6)
            assert filters == before
    assert warnings.filters == before
