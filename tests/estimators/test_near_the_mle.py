"""Every estimator, on every kind of data that it accepts, lands near the MLE."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censoredmodels as cm

from ..support import DISTINCT, as_bounds, name_of, population

METHODS = {
    "score": {"method": "amle"},
    "product": {"method": "amle", "expansion": "product"},
    **{name: {"method": name} for name in ("lse", "rank", "inverse", "moments", "mps")},
}
LIVES = np.array([12, 31, 44, 52, 67, 75, 81, 98, 110, 127, 149, 188.0])


def kinds_of_data(family, n, rng):
    """The arguments of a model, by the name of each way to observe `n` units."""
    dist, floor = population(family), 0.0 if family.log_time else -np.inf
    x, visit = dist.rvs(n, random_state=rng), dist.ppf(rng.uniform(0.03, 0.97, n))
    low, middle, high = dist.ppf([0.25, 0.5, 0.75])

    def inspected(width, phase=0.0):
        width = width * (high - low)
        start = (np.floor(x / width - phase) + phase) * width
        return np.column_stack([np.maximum(start, floor), start + width])

    def binned(*edges):
        place = np.searchsorted(edges, x)
        return np.column_stack([np.take(edges, place - 1), np.take(edges, place)])

    odd, fine = np.arange(n)[:, None] % 2, inspected(1 / 30)
    forth, back = (np.log, np.exp) if family.log_time else (np.asarray, np.asarray)
    step = (forth(high) - forth(low)) / (4 if family.law.upper_limit == np.inf else 40)
    limit = rng.choice([low, middle], n)
    yield "narrow intervals", {"endog": inspected(1 / 200)}
    yield "wide intervals", {"endog": inspected(0.7)}
    yield "overlapping intervals", {"endog": inspected(rng.uniform(0.1, 1.5, n), rng.random(n))}
    yield "far ends", {"endog": binned(max(floor + 1e-30, -1e6), *dist.ppf([0.1, 0.3, 0.7]), 1e6)}
    yield "one inspection each", {"endog": visit, "status": np.where(x < visit, "left", "right")}
    yield "intervals between tied failures", {"endog": np.where(odd, fine[:, 1:], fine)}
    yield "heavy ties", {"endog": back(step * np.round(forth(x) / step))}
    yield "limits on both sides", {"endog": x.clip(low, high), "left": low, "right": high}
    yield "two detection limits", {"endog": np.maximum(x, limit), "left": limit}
    yield "field data", {"endog": np.minimum(x, visit), "status": x < visit}
    for scheme in (
        cm.Complete(n),
        cm.ProgressiveTypeII([0, 0, 1] * (n // 4)),
        cm.UnifiedHybrid(n, n // 3, 2 * n // 3, middle, high),
        cm.MultiplyTypeII(n, [rank for rank in range(3, n) if rank % (n // 4) < n // 6]),
        cm.MultiplyTypeII(n, list(range(2, n, 2))),
    ):
        yield repr(scheme)[:60], {"endog": scheme.sample(dist, rng), "scheme": scheme}


def tolerance(mle, method, n):
    """How far an estimate may lie from the MLE.

    The difference has the estimator's variance less the MLE's (Hausman 1978). An
    estimator that is half as efficient differs by one standard error, and is allowed
    four. The AMLE is efficient in the limit, and is allowed two.
    """
    model, errors = mle.model, np.array(mle.bse)
    multiple = 2 if method == "amle" else 4
    if model.law.upper_limit < np.inf or model.law.vanishes_at_zero:
        # At an edge or a pole only the MLE beats the root of n; the rest are like a mean.
        if "const" in model.exog_names:
            sigma = mle.natural_params["scale"] if model.law.vanishes_at_zero else 1.0
            errors[0] = max(errors[0], sigma * np.sqrt(4 / n))
            if method == "amle" and model.law.vanishes_at_zero:
                # This AMLE leans on the median, where the density is zero.
                errors[0] = max(errors[0], sigma * n**-0.25)
        multiple = 4
    return multiple * errors


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*below the largest time")
@pytest.mark.parametrize("n", [80, 2000])
@pytest.mark.parametrize("family", DISTINCT, ids=name_of)
def test_every_estimator_on_every_kind_of_data(family, n):
    fixed = {"loc": 20, "scale": 2} if family is cm.SkewDoubleRayleigh else None
    too_far, tried = {}, 0
    for kind, arguments in kinds_of_data(family, n, np.random.default_rng(n)):
        model = family(**arguments, fixed=fixed)
        mle = model.fit()
        for name, options in METHODS.items():
            try:
                found = model.fit(**options)
            except cm.EstimationError as error:
                assert "is not defined" in str(error), (kind, name)
                continue
            tried += 1
            distance = np.abs(found.params - mle.params) / tolerance(mle, options["method"], n)
            if not distance.max() < 1:
                too_far[kind, name] = distance.max()
    assert not too_far
    assert tried == 15 * (4 if fixed else 5) + 5


@pytest.mark.parametrize("expansion", ["score", "product"])
@pytest.mark.parametrize("family", [cm.Weibull, cm.Normal, cm.Exponential], ids=name_of)
def test_a_narrow_interval_tends_to_an_exact_row(family, expansion):
    narrow = family(np.column_stack([LIVES - 1e-6, LIVES])).fit("amle", expansion=expansion)
    exact = family(LIVES).fit("amle", expansion=expansion)
    # The tangents differ only in that one is averaged over a step of the ranks.
    assert (np.abs(narrow.params - exact.params) < 0.1 * family(LIVES).fit().bse).all()


def test_the_amle_of_inspected_cracks():
    data = as_bounds("cracks")
    model = cm.Weibull(data[["lower", "upper"]], freq_weights=data["count"])
    mle = model.fit()
    assert (np.abs(model.fit("amle").params - mle.params) < 0.05 * mle.bse).all()


@pytest.mark.parametrize("method", ["amle", "lse", "rank"])
def test_intervals_that_overlap_only_by_rounding(method):
    days = np.ceil(np.random.default_rng(0).normal(12, 3, 300))
    whole = cm.Normal(np.column_stack([days - 1, days])).fit(method)
    tenths = cm.Normal(np.column_stack([days / 10 - 0.1, days / 10])).fit(method)
    assert_allclose(10 * tenths.natural_params, whole.natural_params, rtol=1e-7)
