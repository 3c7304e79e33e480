import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm
from censoredmodels import graphics

from .support import TRUTHS, as_bounds, name_of, population, weibull_of_motors


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(figure):
    figure.canvas.draw()
    (ax,) = figure.axes
    assert all((ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), ax.get_legend()))
    return ax


def line(ax, label):
    return next(x for x in ax.lines if x.get_label().startswith(label)).get_xydata()


@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_the_fit_is_straight_on_the_familys_own_paper(family):
    scheme = cm.DoublyTypeII(30, 2, 5)
    times = scheme.sample(population(family), rng=14)
    results = family(times, scheme=scheme).fit()
    ax = drawn(graphics.plot_probability(results))
    assert_allclose(line(ax, "Failures"), np.column_stack([times, 100 * np.arange(3, 26) / 31]))
    fit = line(ax, "Fit")
    assert_allclose(100 * results.predict(which="cdf", t=fit[:, 0]), fit[:, 1])
    assert np.corrcoef(ax.transData.transform(fit).T)[0, 1] > 1 - 1e-9


def test_a_line_for_each_stress_level():
    results, (figure, ax) = weibull_of_motors().fit(), plt.subplots()
    assert graphics.plot_probability(results, by="temp", unit="h", ax=ax) is figure
    time, percent = line(drawn(figure), "temp = 170").T
    assert_allclose(100 * results.predict({"temp": [170]}, which="cdf", t=time), percent)
    assert ax.get_xlabel() == "time (h)"
    assert drawn(graphics.plot_probability(results)).get_xlabel() == "Standardized residual"
    time, hazard = line(drawn(graphics.plot_hazard(results)), "temp = 220").T
    assert_allclose(results.predict({"temp": [220]}, which="hazard", t=time), hazard)
    with pytest.raises(cm.DataError, match="by=True"):
        graphics.plot_survival(results, by="batch")


def test_survival_over_kaplan_meier_and_turnbull():
    fans = cm.datasets.load_genfan()
    steps = line(
        drawn(graphics.plot_survival(cm.Weibull(fans.hours, status=fans.status).fit())),
        "Kaplan-Meier",
    )
    wanted = stats.ecdf(stats.CensoredData.right_censored(fans.hours, fans.status == 0)).sf
    assert_allclose(steps[2:-1:2, 1], wanted.evaluate(steps[2:-1:2, 0]))
    data = as_bounds("cracks")
    results = cm.Weibull(data[["lower", "upper"]], freq_weights=data["count"]).fit()
    steps = line(drawn(graphics.plot_survival(results)), "Turnbull")
    assert_allclose(steps[2:-1:2, 1], 1 - data["count"].cumsum()[:8] / 167, rtol=1e-6)


def test_late_entry_uses_the_risk_sets():
    results = cm.Weibull(["4", "6", "7+", "9", "12"], entry=[2, 3, 5, 5, 8]).fit()
    steps = line(drawn(graphics.plot_survival(results)), "Kaplan-Meier")
    start = results.predict(which="sf", t=2)
    assert_allclose(steps[2:-1:2, 1], start * np.cumprod([1 / 2, 2 / 3, 1 / 2, 0]), atol=1e-6)
    assert len(line(drawn(graphics.plot_probability(results)), "Failures")) == 4


def test_the_profile_shows_the_double_rayleighs_peaks():
    x = population(cm.DoubleRayleigh).rvs(12, random_state=1)
    results = cm.DoubleRayleigh(x).fit()
    loc, height = line(drawn(graphics.plot_profile(results, "loc")), "Profile").T
    gap = x - loc[:, None]
    wanted = np.log(np.abs(gap) / np.mean(gap**2, 1, keepdims=True)).sum(1) - 12 - results.llf
    peaks = np.flatnonzero((height[1:-1] > height[2:]) & (height[1:-1] > height[:-2])) + 1
    assert len(peaks) >= 3
    assert_allclose(height[peaks], wanted[peaks], atol=1e-3)


@pytest.mark.parametrize("kind", ["deviance", "martingale", "standardized", "cox_snell"])
def test_residual_plots(kind):
    results = weibull_of_motors().fit()
    ax, frame = drawn(graphics.plot_residuals(results, kind)), results.residuals()
    shown = line(ax, "Fail")[:, int(kind != "cox_snell")]
    assert_allclose(np.sort(shown), np.sort(frame[kind][frame.status == "exact"]))


def test_study_plot():
    study = cm.simulate(
        cm.Weibull, TRUTHS[cm.Weibull], cm.TypeII(10, 6), ["mle", "rank"], 200, rng=1
    )
    ax = drawn(graphics.plot_study(study, "bias", "shape"))
    assert_allclose([bar.get_height() for bar in ax.patches], study.table["bias"][:, "shape"])
    assert len(drawn(graphics.plot_study(study)).patches) == 6
