"""Plots on axes that are shared, styled, or in use already."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

import censoredmodels as cm
from censoredmodels import graphics

from ..random_effects.support import fitted, lots
from ..support import motors
from .reading import in_view, legend_of, line

SHORT = np.geomspace(2, 90, 12)
LONG = 1000 * np.linspace(1, 3, 40)


def study(family=cm.Rayleigh, truth=None):
    return cm.simulate(family, truth or {"scale": 1}, cm.TypeII(6, 4), n_sim=20, rng=1)


def of_motors(family):
    return family.from_formula("time ~ cm.arrhenius(temp)", motors(), status="status").fit()


PLOTS = {
    "probability": lambda family, ax: graphics.plot_probability(
        family(SHORT).fit(), method="wald", b_life=10, ax=ax
    ),
    "by_level": lambda family, ax: graphics.plot_probability(
        of_motors(family), "temp", alpha=None, b_life=10, ax=ax
    ),
    "survival": lambda family, ax: graphics.plot_survival(family(SHORT).fit(), alpha=None, ax=ax),
    "hazard": lambda family, ax: graphics.plot_hazard(of_motors(family), alpha=None, ax=ax),
    "life_stress": lambda family, ax: graphics.plot_life_stress(
        of_motors(family), "temp", 130, alpha=None, ax=ax
    ),
    "profile": lambda family, ax: graphics.plot_profile(family(SHORT).fit(), ax=ax),
    "residuals": lambda family, ax: graphics.plot_residuals(of_motors(family), ax=ax),
    "cox_snell": lambda family, ax: graphics.plot_residuals(of_motors(family), "cox_snell", ax=ax),
    "random_effects": lambda family, ax: graphics.plot_random_effects(
        fitted(lots([4] * 8), family), ax=ax
    ),
    "study": lambda family, ax: graphics.plot_study(study(family, {"shape": 2, "scale": 1}), ax=ax),
}


@pytest.mark.parametrize("kind", PLOTS)
def test_overlaid_fits_are_named_beside_the_users_own_artists(kind):
    figure, ax = plt.subplots()
    ax.errorbar([150], [10], xerr=10, label="Requirement")
    PLOTS[kind](cm.Weibull, ax)
    # The record of the first plot must be in the figure itself.
    (ax,) = pickle.loads(pickle.dumps(figure)).axes
    PLOTS[kind](cm.LogLogistic, ax)
    entries = [entry for entry in legend_of(ax) if entry.strip()]
    assert len(set(entries)) == len(entries)
    assert "Requirement" in entries and in_view(ax, np.array([[140, 10], [160, 10]]))
    first, second = ([x for x in entries if x.startswith(n)] for n in ("Weibull", "LogLogistic"))
    assert len(first) == len(second) > 0
    assert ax.get_title().startswith("Weibull and LogLogistic")


def test_fits_of_one_family_are_told_apart_by_method_or_number():
    _, (left, right) = plt.subplots(1, 2)
    for method, times in (("mle", SHORT), ("rank", LONG)):
        graphics.plot_survival(cm.Weibull(SHORT).fit(method), alpha=None, ax=left)
        graphics.plot_survival(cm.Weibull(times).fit(), alpha=None, ax=right)
    assert legend_of(left) == ["Weibull (mle) fit", "Kaplan-Meier", "Weibull (rank) fit"]
    assert legend_of(right)[2:] == ["Weibull 2 fit", "Weibull 2: Kaplan-Meier"]
    assert [each.get_label() for each in right.lines] == ["Fit", "Kaplan-Meier"] * 2
    right.clear()
    graphics.plot_survival(cm.Weibull(LONG).fit(), alpha=None, ax=right)
    assert legend_of(right) == ["Fit", "Kaplan-Meier"]


def test_the_users_words_and_scales_stay():
    _, ax = plt.subplots()
    ax.set(title="Pumps", xlabel="Starts", xscale="log", yscale="log")
    ax.invert_yaxis()
    graphics.plot_survival(cm.Weibull(SHORT).fit(), alpha=None, ax=ax)
    ax.lines[0].set_label("Ours")
    graphics.plot_survival(cm.LogNormal(SHORT).fit(), alpha=None, ax=ax)
    assert (ax.get_title(), ax.get_xlabel(), legend_of(ax)[0]) == ("Pumps", "Starts", "Ours")
    assert ax.get_xscale() == ax.get_yscale() == "log" and ax.yaxis_inverted()
    assert in_view(ax, line(ax, "Fit"))


@pytest.mark.parametrize("draw", [lambda ax: ax.plot([0, 500], [0, 50]), lambda ax: ax.axhline(10)])
def test_the_users_artists_do_not_spoil_the_paper(draw):
    _, ax = plt.subplots()
    draw(ax)
    graphics.plot_probability(cm.Weibull(LONG).fit(), alpha=None, ax=ax)
    assert np.corrcoef(ax.transData.transform(line(ax, "Fit")).T)[0, 1] > 1 - 1e-9
    assert ax.get_xlim()[0] > 100


@pytest.mark.parametrize("kind", ["probability", "survival", "hazard", "profile", "residuals"])
def test_panels_that_share_axes_keep_each_other_in_view(kind):
    plot = getattr(graphics, f"plot_{kind}")
    options = {} if kind in ("profile", "residuals") else {"alpha": None}
    _, panels = plt.subplots(1, 2, sharex=True, sharey=True)
    for times, panel in zip((SHORT, LONG), panels, strict=True):
        plot(cm.Weibull(times).fit(), ax=panel, **options)
    for times, panel in zip((SHORT, LONG), panels, strict=True):
        (alone,) = plot(cm.Weibull(times).fit(), **options).axes
        if kind != "residuals":
            assert in_view(panel, np.transpose([alone.get_xlim(), alone.get_ylim()]))
        else:
            assert in_view(panel, line(alone, "Failed"))
        assert (panel.get_title(), legend_of(panel)) == (alone.get_title(), legend_of(alone))


def test_a_shared_axis_keeps_the_first_paper_and_says_so():
    _, (left, right) = plt.subplots(1, 2, sharey=True)
    graphics.plot_probability(cm.Weibull(SHORT).fit(), alpha=None, ax=left)
    graphics.plot_probability(cm.LogNormal(SHORT).fit(), alpha=None, ax=right)
    assert np.corrcoef(left.transData.transform(line(left, "Fit")).T)[0, 1] > 1 - 1e-9
    assert right.get_legend().get_title().get_text() == "Drawn on Weibull paper"


def test_studies_that_share_an_axis_have_their_bars_over_the_right_names():
    _, (left, right) = plt.subplots(1, 2, sharex=True)
    graphics.plot_study(study(), ax=left)
    graphics.plot_study(study(cm.Weibull, {"shape": 2, "scale": 1}), ax=right)
    names = dict(zip(left.get_xticks(), left.get_xticklabels(), strict=True))
    found = [names[round(bar.get_center()[0])].get_text() for bar in left.patches + right.patches]
    assert found == ["scale", "shape", "scale", "rate"]


def test_a_stress_axis_goes_on_beyond_its_plot():
    results = of_motors(cm.Weibull)
    (ax,) = graphics.plot_life_stress(results, "temp", alpha=None).axes
    far = np.column_stack([np.linspace(-100, 500, 13), np.full(13, 1e4)])
    places = ax.transData.transform(far)
    assert (np.diff(places[:, 0]) > 0).all()
    assert_allclose(ax.transData.inverted().transform(places), far, atol=1e-6)
    for use in (60, 130):
        graphics.plot_life_stress(results, "temp", use, alpha=None, ax=ax)
    for each in ax.lines:
        if each.get_label() == "10% failed":
            assert np.corrcoef(ax.transData.transform(each.get_xydata()).T)[0, 1] < -1 + 1e-8
    assert ax.get_xticks().tolist() == [60, 130, 150, 170, 190, 220]
    assert legend_of(ax).count("Failures (17)") == legend_of(ax).count("Use level") == 1


def brightness(colour):
    return np.dot(to_rgb(colour), [0.299, 0.587, 0.114])


@pytest.mark.parametrize("kind", PLOTS)
def test_all_is_visible_on_dark_axes(kind):
    with plt.style.context("dark_background"):
        _, ax = plt.subplots()
    # The axes have their colours from the style, though it is no longer in force.
    PLOTS[kind](cm.Weibull, ax)
    colours = [each.get_color() for each in ax.lines]
    colours += [each.get_markeredgecolor() for each in ax.lines]
    colours += [colour for each in ax.collections for colour in each.get_edgecolor()]
    assert min(map(brightness, colours)) > 0.35
    assert brightness(ax.get_xgridlines()[0].get_color()) < 0.25
    boxes = [text.get_bbox_patch() for text in ax.texts]
    assert all(brightness(box.get_facecolor()) == 0 for box in boxes if box)


def test_overlaid_fits_of_one_colour_differ_in_their_lines_and_keep_their_texts_apart():
    _, ax = plt.subplots()
    for family in (cm.Weibull, cm.LogLogistic):
        graphics.plot_probability(family(LONG).fit(), alpha=None, b_life=50, color="red", ax=ax)
    assert [x.get_linestyle() for x in ax.lines if x.get_label().startswith("Fit")] == ["-", ":"]
    first, second = (text.get_window_extent() for text in ax.texts)
    assert not first.overlaps(second)


def test_bars_stand_beside_the_users_own():
    _, ax = plt.subplots()
    ax.bar(["ours", "theirs"], [1, 2])
    graphics.plot_study(study(), ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["ours", "theirs", "scale"]
    assert_allclose([bar.get_center()[0] for bar in ax.patches], ax.get_xticks(), atol=1e-12)
