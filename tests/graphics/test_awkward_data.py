"""Weights, estimates of 100%, and data that says little about most of the line."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import SurvfuncRight

import censoredmodels as cm
from censoredmodels import graphics

from ..support import motors, weibull_of_motors
from .reading import drawn, in_view, legend_of, line


def paper(results, *arguments, **options):
    return graphics.plot_probability(results, *arguments, alpha=None, **options).axes[0]


def shapes_drawn(figure):
    (ax,) = figure.axes
    sizes = [each.get_sizes() for each in ax.collections if hasattr(each, "get_sizes")]
    return [*(each.get_xydata() for each in ax.lines), *sizes]


PLOTS = {
    "probability": lambda fit: graphics.plot_probability(fit, "temp", alpha=None),
    "pooled": graphics.plot_probability,
    "survival": lambda fit: graphics.plot_survival(fit, "temp", alpha=None),
    "hazard": lambda fit: graphics.plot_hazard(fit, "temp", alpha=None),
    "life_stress": lambda fit: graphics.plot_life_stress(fit, "temp", alpha=None),
    "deviance": graphics.plot_residuals,
    "cox_snell": lambda fit: graphics.plot_residuals(fit, "cox_snell"),
}


@pytest.mark.parametrize("inspected", [False, True])
@pytest.mark.parametrize("kind", PLOTS)
def test_sampling_weights_draw_the_population_that_they_stand_for(kind, inspected):
    data = motors()
    # Each level has a failure of weight 1, and the weights move the median of `rig`.
    weight = np.where(data.status == 1, 1 + np.arange(40) % 2, np.where(data.rig > 5, 30, 4))
    data["lower"] = data.time.where((data.status == 0) | (not inspected), data.time // 500 * 500)
    data["upper"] = (data.lower + 500 * inspected).where(data.status == 1)
    formula = "Interval(lower, upper) ~ temp"
    if kind not in ("probability", "pooled", "cox_snell"):
        formula += " + rig"
    counted = cm.Weibull.from_formula(formula, data, freq_weights=weight).fit()
    sampled = cm.Weibull.from_formula(formula, data, sampling_weights=0.25 * weight).fit()
    wanted, found = (shapes_drawn(PLOTS[kind](fit)) for fit in (counted, sampled))
    for ours, theirs in zip(found, wanted, strict=True):
        assert_allclose(ours, theirs, rtol=1e-5, atol=1e-7)


def test_points_and_steps_follow_the_weighted_kaplan_meier_estimate():
    rng = np.random.default_rng(1)
    time, failed = rng.weibull(2, 60), rng.random(60) < 0.5
    weight = np.where(failed, rng.uniform(1, 3, 60), 200)
    results = cm.Weibull(time, status=failed, sampling_weights=weight).fit()
    after = SurvfuncRight(time, failed, freq_weights=weight).surv_prob
    steps = line(graphics.plot_survival(results).axes[0], "Kaplan-Meier")
    assert_allclose(steps[2::2, 1], after)
    # A point lies within its step, but for the one unit that ranks add to each risk set.
    survival = 1 - line(paper(results), "Failures")[:, 1] / 100
    assert ((survival >= after) & (survival < np.append(1, after[:-1]))).all()


def test_counts_that_are_shares_leave_the_points_within_their_steps():
    results = cm.Weibull([1, 2, 3, 4], freq_weights=np.full(4, 0.25)).fit()
    assert_allclose(line(paper(results), "Failures")[:, 1], [20, 40, 60, 80])


@pytest.mark.parametrize("entry", [None, [0, 0, 0, 10]])
def test_an_estimate_of_all_is_marked_at_the_edge(entry):
    bounds, counts = [(0, 10), (10, 20), (20, 30), (30, 40)], np.array([20, 60, 55, 30])
    results = cm.Weibull(bounds, freq_weights=counts, entry=entry).fit()
    ax = drawn(graphics.plot_probability(results))
    time, percent = line(ax, "Estimate at").T
    assert_allclose(time, [10, 20, 30])
    if entry is None:
        assert_allclose(percent, 100 * (counts.cumsum()[:3] + 0.5) / 166)
    else:
        life_table = np.cumprod(1 - counts[:3] / [135, 145, 85])
        assert_allclose(percent, 100 * (1 - life_table), rtol=1e-5)
    (mark,) = (each for each in ax.lines if each.get_label().startswith("100%"))
    assert mark.get_xdata() == [40] and mark.get_transform() == ax.get_xaxis_transform()
    residuals = drawn(graphics.plot_residuals(results, "cox_snell"))
    assert_allclose(line(residuals, "Ends")[:, 1], -np.log1p(-percent / 100))


@pytest.mark.parametrize(
    "model",
    [
        cm.LogNormal([30, 400, 900, 1000], status=[1, 1, 1, 0], freq_weights=[1, 1, 1, 5000]),
        cm.Weibull([3, 800, 1000], status=[1, 1, 0], freq_weights=[1, 1, 20]),
        cm.LogLogistic([1, 30, 1000]),
        cm.Weibull([3, 8, 20, 1000], status=[1, 1, 1, 0], right_truncation=[50, 1e9, 1e9, 1e9]),
    ],
)
def test_a_time_axis_ends_within_a_decade_of_the_data(model):
    results = model.fit()
    ax = graphics.plot_probability(results, method="wald").axes[0]
    points = line(ax, "Failures")
    low, high = ax.get_xlim()
    assert in_view(ax, points) and points[0, 0] / 10 < low and 1000 < high < 10_000
    for plot in (graphics.plot_survival, graphics.plot_hazard):
        assert 1000 < plot(results, alpha=None).axes[0].get_xlim()[1] < 1100


def test_a_life_axis_ends_within_a_decade_of_the_data():
    time = [5, 900, 1000, 2, 40, 300, 700, 1000]
    data = pd.DataFrame({"time": time, "volts": [1] * 3 + [2] * 5})
    running = data.time == 1000
    model = cm.LogNormal.from_formula(
        "time ~ volts", data, status=~running, freq_weights=np.where(running, 25, 1)
    )
    ax = graphics.plot_life_stress(model.fit(), "volts", alpha=None).axes[0]
    assert ax.get_ylim()[1] < 10_000
    assert {"10% failed", "90% failed (off the scale)"} < set(legend_of(ax))


def test_what_was_asked_for_is_in_view_however_far():
    results = weibull_of_motors().fit()
    life = results.predict({"temp": 20}, which="quantile", q=0.1).item()
    assert life > 100 * motors().time.max()
    assert in_view(paper(results, "temp", use=20), np.array([life, 10]))
    assert in_view(paper(results, "temp", use=20, b_life=10), np.array([life, 10]))
    ax = graphics.plot_life_stress(results, "temp", 20, alpha=None).axes[0]
    assert in_view(ax, np.array([20, life]))


@pytest.mark.parametrize("kind", PLOTS)
def test_a_plot_says_that_it_needs_the_data(kind):
    results = weibull_of_motors().fit()
    results.remove_data()
    with pytest.raises(cm.EstimationError, match="needs the data, and remove_data"):
        PLOTS[kind](results)
