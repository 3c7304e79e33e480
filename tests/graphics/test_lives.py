"""Every plot serves a life with a threshold, a new time scale or a wrapper."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censoredmodels as cm
from censoredmodels import graphics
from censoredmodels._lives.wrappers import Wrapper
from censoredmodels._numeric import log1mexp

from ..lives.pieces import BentWeibull, WeibullWithAccidents
from .reading import in_view, line


@dataclass
class SomeSpared(Wrapper):
    """Only a share of the units can fail, so the higher quantiles are infinite."""

    shapes = (cm.laws.Shape("frail", lower=0, upper=1, starts=(0.5, 0.9)),)
    share: float

    def logcdf(self, time):
        return np.log(self.share) + self.inner.logcdf(time)

    def logsf(self, time):
        return log1mexp(self.logcdf(time))

    def logpdf(self, time):
        return np.log(self.share) + self.inner.logpdf(time)


class LevellingWeibull(cm.Weibull):
    wrappers = (SomeSpared,)


FIXED = {
    BentWeibull: {"bend": 0.05},
    WeibullWithAccidents: {"accidents": 0.01},
    LevellingWeibull: {"frail": 0.7},
}


@pytest.fixture(scope="module", params=FIXED, ids=lambda family: family.__name__)
def results(request):
    x = np.repeat([1.0, 2.0], 60)
    life = 10 * x * np.random.default_rng(0).weibull(2, 120)
    life[::4] = np.inf
    data = pd.DataFrame({"time": life.clip(max=40), "x": x, "lot": np.arange(120) // 2 % 2})
    family = request.param
    return family.from_formula("time ~ x", data, status=life < 40, fixed=FIXED[family]).fit()


def test_the_probability_plot_draws_its_distribution(results):
    (ax,) = graphics.plot_probability(results, "x", b_life=10).axes
    curve = line(ax, "x = 1")
    time, percent = curve[np.isfinite(curve[:, 0])].T
    assert_allclose(100 * results.predict({"x": [1]}, which="cdf", t=time), percent, rtol=1e-6)
    # The line leaves the plot at the top or, if it levels off, at the right.
    assert percent[-1] > 0.999 * ax.get_ylim()[1] or time[-1] >= ax.get_xlim()[1]
    assert ax.get_xlim()[1] < 400


def test_averaged_curves_are_of_its_own_survival_and_density(results):
    time, survival = line(graphics.plot_survival(results, "lot").axes[0], "lot = 0")[1:].T
    hazard = line(graphics.plot_hazard(results, "lot").axes[0], "lot = 0")[:, 1]
    sf, pdf = (results.predict({"x": [1, 2]}, which=w, t=[time]) for w in ("sf", "pdf"))
    assert_allclose(survival, np.mean(sf, 0))
    assert_allclose(hazard, np.mean(pdf, 0) / survival, rtol=1e-6)


def test_the_life_stress_plot_draws_its_quantiles(results):
    (ax,) = graphics.plot_life_stress(results, "x", use=0.5).axes
    x, life = line(ax, "10%").T
    assert_allclose(results.predict({"x": x}, which="cdf", t=life), 0.1)
    assert in_view(ax, line(ax, "Failures"))
    assert all(np.isfinite(text.xy).all() for text in ax.texts)


def test_pooled_residuals_have_the_rank_of_their_times(results):
    table = results.residuals()
    wanted = np.sort(table.cox_snell[table.status == "exact"])
    assert_allclose(
        line(graphics.plot_residuals(results, "cox_snell").axes[0], "Fail")[:, 0], wanted
    )
    # The standard law of a Weibull's z has the cumulative hazard exp(z).
    assert_allclose(np.exp(line(graphics.plot_probability(results).axes[0], "Fail")[:, 0]), wanted)


@pytest.mark.parametrize("plot", [graphics.plot_survival, graphics.plot_hazard])
@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"threshold": 20}},
        {"threshold": True},
        {"threshold": True, "sampling_weights": 1 + np.arange(150) % 2},
    ],
    ids=["known", "free", "weighted"],
)
def test_a_threshold_gives_no_warning(plot, options):
    lives = 20 + 50 * np.random.default_rng(0).weibull(2.5, 150)
    results = cm.Weibull(lives, **options).fit()
    (ax,) = plot(results).axes
    time, value = line(ax, "Fit").T
    early = time < results.natural_params["threshold"]
    assert early.any() and (value[early] == (plot is graphics.plot_survival)).all()
    assert ax.collections[0].get_paths()


def test_a_small_group_with_its_own_sigma_gets_no_wald_band():
    data = pd.DataFrame({"lot": np.repeat(["large", "small"], [300, 5])})
    data["time"] = np.random.default_rng(0).weibull(2, 305)
    results = cm.Weibull.from_formula("time ~ lot", data, scale_formula="~ lot").fit()
    large, small = graphics.plot_survival(results).axes[0].collections
    assert "Wald" in large.get_label() and small.get_label().startswith("95%")
    assert "Wald" not in small.get_label()
