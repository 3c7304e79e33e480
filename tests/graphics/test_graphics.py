import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm
from censoredmodels import graphics

from ..support import TRUTHS, as_bounds, name_of, population, weibull_of_motors
from .reading import drawn, legend_of, line


@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_the_fit_is_straight_on_the_familys_own_paper(family):
    scheme = cm.DoublyTypeII(30, 2, 5)
    times = scheme.sample(population(family), rng=14)
    results = family(times, scheme=scheme).fit()
    ax = drawn(graphics.plot_probability(results, method="wald"))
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
        graphics.plot_probability(results, by="batch")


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


@pytest.mark.parametrize("family", [cm.Weibull, cm.Normal], ids=name_of)
def test_the_estimate_restarts_where_the_risk_set_empties(family):
    results = family(["3", "7", "8+", "9", "12", "20"], entry=[1, 4, 5, 6, 6, 12]).fit()
    starts = results.predict(which="sf", t=[1, 4, 12])
    wanted = [starts[0] * np.array([1, 0]), starts[1] * np.array([1, 3 / 4, 3 / 8, 0])]
    wanted.append(starts[2] * np.array([1, 0]))
    ax = graphics.plot_survival(results).axes[0]
    for piece, levels in zip(ax.lines[1:], wanted, strict=True):
        assert_allclose(piece.get_ydata()[::2], levels, atol=1e-6)
        assert piece.get_ydata().min() >= 0
    halfway = np.concatenate([(levels[1:] + levels[:-1]) / 2 for levels in wanted])
    paper = graphics.plot_probability(results).axes[0]
    assert_allclose(line(paper, "Failures").T, [[3, 7, 9, 12, 20], 100 * (1 - halfway)], rtol=1e-6)
    residuals = graphics.plot_residuals(results, "cox_snell").axes[0]
    assert_allclose(line(residuals, "Failures")[:, 1], -np.log(halfway), rtol=1e-5)
    for each in (ax, paper, residuals):
        assert "restarts" in each.get_legend().get_title().get_text()


def test_an_interval_that_may_empty_the_risk_set_hides_no_later_failure():
    bounds = [(1, 9), (4, 4), (5, 5), (6, 6), (7, np.inf)]
    results = cm.Weibull(bounds, entry=[0, 2, 2, 3, 3]).fit()
    ax = drawn(graphics.plot_probability(results))
    time, percent = line(ax, "Failures").T
    assert_allclose(time, [4, 5, 6])
    assert_allclose(line(ax, "100%")[:, 0], [9])
    assert percent.max() < 100


def test_a_risk_set_emptied_by_censoring_keeps_the_product_limit():
    results = cm.Weibull(["2", "3+", "6", "8+"], entry=[0, 0, 4, 4]).fit()
    ax = drawn(graphics.plot_survival(results))
    assert_allclose(line(ax, "Kaplan-Meier")[::2, 1], [1, 1 / 2, 1 / 4], atol=1e-6)
    assert not ax.get_legend().get_title().get_text()


@pytest.mark.parametrize(("unit", "origin"), [(1e-15, 0), (1e15, 0), (1, 1e12)])
def test_groups_do_not_depend_on_the_units(unit, origin):
    values = np.repeat([0, 4], 6) + np.random.default_rng(0).normal(size=12)
    frame = pd.DataFrame({"y": origin + unit * values, "lot": np.repeat([1, 2], 6) * unit})
    results = cm.Normal.from_formula("y ~ lot", frame).fit()
    for by in (True, "lot"):
        assert len(graphics.plot_probability(results, by, alpha=None).axes[0].lines) == 4
    with pytest.raises(cm.DataError, match="by=True"):
        graphics.plot_probability(results, np.arange(12) % 2)


def as_shown(text):
    shown, is_math = text._preprocess_math(text.get_text())
    assert not is_math
    return shown


def test_users_text_is_shown_as_it_is():
    levels = ["$1 to $2", "_spare", r"a\$b$_{"]
    frame = pd.DataFrame({"$t$": np.arange(1, 13), "_lot": levels * 4})
    results = cm.Weibull.from_formula("Q('$t$') ~ _lot", frame).fit()
    for plot in (graphics.plot_probability, graphics.plot_survival, graphics.plot_hazard):
        for by, prefix in (("_lot", "_lot = "), (levels * 4, "")):
            ax = plot(results, by, unit="$ or $", alpha=None).axes[0]
            assert {prefix + x for x in levels} <= set(map(as_shown, ax.get_legend().get_texts()))
            assert as_shown(ax.xaxis.label).endswith("($ or $)")
            assert as_shown(ax.yaxis.label)
    name = "_lot[T._spare]"
    assert as_shown(drawn(graphics.plot_profile(results, name)).xaxis.label) == name
    methods = dict.fromkeys(levels, "amle")
    study = cm.simulate(cm.Exponential, {"scale": 1}, cm.TypeII(6, 4), methods, 20, rng=1)
    ax = drawn(graphics.plot_study(study))
    assert list(map(as_shown, ax.get_legend().get_texts())) == levels
    assert as_shown(ax.yaxis.label).endswith(levels[0])


@pytest.mark.parametrize("second", [cm.Weibull, cm.Normal], ids=name_of)
@pytest.mark.parametrize("kind", ["probability", "survival", "hazard", "profile", "residuals"])
def test_a_second_fit_leaves_the_first_in_view(kind, second):
    plot = getattr(graphics, f"plot_{kind}")

    def in_view(ax, points):
        low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
        return ((points >= low) & (points <= high)).all(1)

    ax = plot(cm.Weibull(np.geomspace(2, 900, 150)).fit()).axes[0]
    count, points = len(ax.lines), np.vstack([each.get_xydata() for each in ax.lines[:2]])
    seen, entries = in_view(ax, points), legend_of(ax)
    later = second([-5, 340, 390] if second is cm.Normal else [310, 340, 390]).fit()
    plot(later, ax=ax)
    assert in_view(ax, points[seen]).all()
    assert [to_hex(ax.lines[i].get_color()) for i in (0, count)] == [to_hex("C0"), to_hex("C1")]
    # Each of the first fit's entries is still there, and now bears its name.
    name = "Weibull" if second is cm.Normal else "Weibull 1"
    for entry in entries:
        if entry.startswith(("Fit", "Profile", "Estimate")):
            entry = f"{name} {entry[0].lower()}{entry[1:]}"
        elif not entry.startswith("95%"):
            entry = f"{name}: {entry}"
        assert entry in legend_of(ax)


def test_a_second_study_stands_beside_the_first():
    study = cm.simulate(cm.Rayleigh, {"scale": 1}, cm.TypeII(6, 4), n_sim=20, rng=1)
    ax = drawn(graphics.plot_study(study, ax=drawn(graphics.plot_study(study))))
    first, second = ax.patches
    assert first.get_x() + first.get_width() < second.get_x()
    assert first.get_facecolor() != second.get_facecolor()


def test_a_band_between_its_points_is_close_to_the_interval():
    results = cm.Exponential([3, 8, 15, 22, 40, 71]).fit()
    ax = drawn(graphics.plot_survival(results, method="exact"))
    assert "95% pointwise band (exact)" in legend_of(ax)
    time, edge = ax.collections[0].get_paths()[0].vertices.T
    limits = results.get_prediction(which="sf", t=time).conf_int(method="exact")
    # Less than a pixel of the figure.
    assert np.abs(limits - edge[:, None]).min(1).max() < 2e-3


def test_an_automatic_band_names_the_method_that_was_chosen():
    results = cm.Exponential([3, 8, 15, 22, 40, 71]).fit()
    ax = graphics.plot_probability(results, method="auto").axes[0]
    assert "95% pointwise band (exact)" in legend_of(ax)
