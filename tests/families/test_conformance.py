import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm
from docs.examples.new_family import LogHyperbolicSecant

from ..conformance import Conformance
from ..precise import LAWS
from ..support import EVERY, ROOT

for _family, _truth in EVERY.items():
    _name = f"Test{_family.__name__}"
    _members = {"family": _family, "truth": _truth, "precise": staticmethod(LAWS[_family])}
    globals()[_name] = type(_name, (Conformance,), _members)


class TestTheManualsNewFamily(Conformance):
    family = LogHyperbolicSecant
    truth = {"shape": 4.0, "scale": 10.0}  # noqa: RUF012

    @staticmethod
    def precise(z, _):
        cdf, sf = (2 / mp.pi * mp.atan(mp.exp(side * z)) for side in (1, -1))
        return mp.sech(z) / mp.pi, cdf, sf


class TestGompertzPH(Conformance):
    family = cm.GompertzPH
    truth = {"rate": 0.02, "growth": 0.15}  # noqa: RUF012

    @pytest.mark.parametrize("growth", [-0.15, 1e-9, 0.15])
    @pytest.mark.parametrize("time", [1e-100, 1e-8, 0.3, 9.0, 60.0, 400.0])
    def test_tails_and_intervals_match_high_precision(self, time, growth):
        """Its time scale is its own, so the times are given as they are."""
        rate = self.truth["rate"]
        ends = [(time, time), (time, np.inf), (-np.inf, time)]
        ends += [(time, time * (1 + width)) for width in (1e-11, 1e-6, 3e-3, 0.7, 50)]
        found = self.family(np.array(ends)).loglikeobs([-np.log(rate), growth])

        def hazard_between(lower, upper):
            span = mp.mpf(upper) - mp.mpf(lower)
            return rate * mp.exp(growth * mp.mpf(lower)) * mp.expm1(growth * span) / growth

        for (lower, upper), value in zip(ends, found, strict=True):
            with mp.workdps(60):
                wanted = -hazard_between(0, max(lower, 0))
                if lower == upper:
                    wanted += mp.log(rate) + growth * mp.mpf(lower)
                elif upper < np.inf:
                    added = min(hazard_between(max(lower, 0), upper), 1000)
                    wanted += mp.log(-mp.expm1(-added))
            assert_allclose(value, float(wanted), rtol=1e-9, atol=1e-10)


def test_the_manuals_new_family_is_short_and_has_every_estimator():
    path = ROOT / "docs/examples/new_family.py"
    assert len(path.read_text().splitlines()) <= 30
    scheme = cm.TypeII(400, 300)
    times = np.exp(scheme.sample(stats.hypsecant(1, 0.25), rng=1))
    model = LogHyperbolicSecant(times, scheme=scheme)
    for method in ("mle", "amle", "lse", "rank", "inverse"):
        assert_allclose(model.fit(method).natural_params, [4, np.e], rtol=0.1)


def test_every_exported_model_is_in_the_suite():
    exported = [getattr(cm, name) for name in cm.__all__]
    models = {x for x in exported if isinstance(x, type) and issubclass(x, cm.CensoredModel)}
    assert models - {cm.CensoredModel} == {*EVERY, TestGompertzPH.family}


def test_an_incomplete_family_says_what_it_lacks():
    with pytest.raises(TypeError, match="law"):
        cm.CensoredModel([1.0, 2.0])


def test_the_papers_distributions_are_scipys_where_it_has_them():
    pairs = [
        (cm.distributions.double_rayleigh(1, 2), stats.dweibull(2, 1, 2 * np.sqrt(2))),
        (cm.distributions.skew_double_rayleigh(0, 1, 2), stats.dweibull(2, 1, 2 * np.sqrt(2))),
        (cm.distributions.half_triangular(1, 2), stats.triang(0, 1, 2)),
    ]
    x, q = np.linspace(-4, 6, 41), np.linspace(0, 1, 11)
    for ours, theirs in pairs:
        for name, at in (("pdf", x), ("cdf", x), ("sf", x), ("ppf", q), ("isf", q)):
            assert_allclose(getattr(ours, name)(at), getattr(theirs, name)(at), atol=1e-7)
        assert_allclose(ours.stats(), theirs.stats(), atol=1e-12)


@pytest.mark.parametrize("skew", [-30, -2, -0.3, 0.3, 2, 30])
def test_skew_distribution(skew):
    dist = cm.distributions.skew_double_rayleigh(skew, 1, 2)
    q = np.array([1e-200, 1e-9, 0.01, 0.3, 0.5, 0.9])
    assert_allclose(dist.cdf(dist.ppf(q)), q, rtol=1e-9)
    assert_allclose(dist.sf(dist.isf(q)), q, rtol=1e-9)
    assert_allclose(dist.mean(), dist.expect(), rtol=1e-6)
    assert_allclose(dist.var(), dist.expect(lambda x: (x - dist.mean()) ** 2), rtol=1e-6)
    assert stats.kstest(dist.rvs(2000, random_state=1), dist.cdf).pvalue > 0.01
