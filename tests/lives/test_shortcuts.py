"""Each shortcut gives what the general way gives."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm
from censoredmodels._intervals import pivots
from censoredmodels._likelihood.spec import Spec
from censoredmodels._lives import time_scales
from censoredmodels._lives.life import Life
from censoredmodels._lives.wrappers import Clipped, EndsBy, GivenAge, Wrapper
from censoredmodels._model.model import family_of
from censoredmodels._predictions.kinds import KINDS

from ..release_answers import BASELINE, FLUID, NEW_UNITS, QUESTIONS, field_data
from ..support import EVERY, name_of
from .pieces import BentLogTime

SHARES = np.array([0.003, 0.2, 0.45, 0.8, 0.995])


@pytest.fixture(autouse=True)
def as_inside_the_package():
    with np.errstate(all="ignore"):
        yield


@dataclass
class Unchanged(Wrapper):
    """The same life, with nothing but its three log functions."""

    def logpdf(self, time):
        return self.inner.logpdf(time)

    def logcdf(self, time):
        return self.inner.logcdf(time)

    def logsf(self, time):
        return self.inner.logsf(time)


def life_of(family, **more):
    truth = EVERY[family] | more
    spec = family_of(family, False, truth).spec(truth)
    return spec.life([np.array([value]) for value in spec.held])


LIVES = {family.__name__: life_of(family) for family in EVERY}
LIVES["threshold"] = life_of(cm.Weibull, threshold=3.0)
LIVES["given an age"] = GivenAge(LIVES["LogNormal"], 6.0)
LIVES["cut off"] = EndsBy(GivenAge(LIVES["Weibull"], 2.0), 12.0)


@pytest.mark.parametrize("name", LIVES)
def test_a_life(name):
    life = LIVES[name]
    general = Unchanged(life)
    times = life.quantile(SHARES)
    age, hazards, paper = times[1], -np.log1p(-SHARES), life.core
    other = Unchanged(paper)
    questions = {
        "log_hazard": lambda x: x.log_hazard(times),
        "log_hazard_between": lambda x: x.log_hazard_between(age, times),
        "log_chance_between": lambda x: x.log_chance_between(age, times),
        "time_at": lambda x: x.time_at(hazards, origin=1.0),
        "time_given": lambda x: x.time_given(age, hazards, origin=age),
        "quantile": lambda x: x.quantile(SHARES),
        "mean": lambda x: x.mean(origin=1.0),
        "standardised": lambda x: x.standardised(times),
        "matching": lambda x: x.matching(times, paper if x is life else other),
        "quantile_on": lambda x: x.quantile_on(paper, SHARES),
        "mean_on": lambda x: x.mean_on(paper),
        "clipped mean": lambda x: Clipped(x, times[1], times[3]).mean(),
    }
    for question, ask in questions.items():
        assert_allclose(ask(life), ask(general), rtol=1e-7, atol=1e-8, err_msg=question)
    # A new method of the interface must be asked about here.
    own = {"logpdf", "logcdf", "logsf", "cumulative_hazard", "core", "support", "dip"}
    hints = {"infinite_tails", "quadrature_cuts", "of_failures"}
    assert {x for x in vars(Life) if x[0] != "_"} - own - hints <= set(questions)


def test_truncation_and_limits_agree_with_scipys():
    normal, times = LIVES["Normal"], np.array([16.0, 18.5, 21.0, 22.9, 24.0])
    cut = EndsBy(GivenAge(normal, 18.0), 23.0)
    known = stats.truncnorm(-1, 1.5, loc=20, scale=2)
    for function in ("logpdf", "logcdf", "logsf"):
        assert_allclose(getattr(cut, function)(times), getattr(known, function)(times), atol=1e-13)
    assert_allclose(cut.mean(), known.mean())
    clipped = Clipped(normal, 18.0, 23.0)
    assert_allclose(clipped.quantile(SHARES), stats.norm.ppf(SHARES, 20, 2).clip(18, 23))
    below = np.select([times < 18, times >= 23], [0, 1], stats.norm.cdf(times, 20, 2))
    assert_allclose(np.exp([clipped.logcdf(times), clipped.logsf(times)]), [below, 1 - below])
    assert_allclose(np.exp(clipped.logpdf(times)), stats.norm.pdf(times, 20, 2) * [0, 1, 1, 1, 0])


@pytest.mark.parametrize(
    "scale",
    [time_scales.LOG_TIME, time_scales.PastThreshold(0.3, 0.1), BentLogTime().at([-2.0], [0.0])],
    ids=lambda scale: type(scale).__name__,
)
def test_a_time_scale(scale):
    general, times = time_scales.TimeScale, np.array([0.5, 3.0, 40.0])
    y = scale.value(times)
    assert_allclose([scale.inverse(y), general.inverse(scale, y)], [times, times], rtol=1e-10)
    for method, arguments in {
        "time_from": (2.0, y, 0.1),
        "rise": (times, 0.7),
        "span": (times, 0.7),
    }.items():
        found = getattr(scale, method)(*arguments)
        assert_allclose(found, getattr(general, method)(scale, *arguments), rtol=1e-10)


def without_shortcuts(family):
    return type(family.__name__, (family,), {"wrappers": (Unchanged,)})


def mixed_rows():
    """Every kind of row, a narrow interval among them."""
    data = field_data()
    kind = np.arange(len(data)) % 6
    lower = np.select([kind == 1, kind == 2], [data.visit, -np.inf], data.time)
    upper = np.select([kind == 1, kind == 3], [data.next_visit, data.time + 1e-7], data.time)
    upper = np.where(data.failed | (kind == 1), upper, np.inf)
    lower = np.where(upper == np.inf, data.time, lower)
    return data.assign(lower=lower, upper=upper, entry=data.entry.where(kind != 2, 0.0))


@pytest.mark.parametrize(
    ("family", "options"),
    [
        (cm.Weibull, {"entry": "entry", "scale_formula": "~ x"}),
        (cm.Weibull, {"threshold": True}),
        (cm.LogLogistic, {"fixed": {"threshold": 4}, "right_truncation": "cutoff"}),
        (cm.Gamma, {"offset": "weight"}),
        (cm.Normal, {}),
    ],
    ids=name_of,
)
def test_the_likelihood_and_every_prediction(family, options):
    quick, general = (
        kind.from_formula("Interval(lower, upper) ~ x", mixed_rows(), **options).fit()
        for kind in (family, without_shortcuts(family))
    )
    assert general.llf == pytest.approx(quick.llf, abs=1e-8)
    assert_allclose((general.params - quick.params) / quick.bse, 0, atol=1e-4)
    assert_allclose(general.bse, quick.bse, rtol=1e-3)
    # An incidence needs modes, and has no shortcut.
    assert {question["which"] for question in QUESTIONS.values()} == set(KINDS) - {"incidence"}
    units = NEW_UNITS.assign(weight=1.5)
    for name, question in QUESTIONS.items():
        if "ratio_to" in question:
            question = question | {"ratio_to": BASELINE.assign(weight=1.2)}
        one, other = (fit.get_prediction(units, **question) for fit in (quick, general))
        assert_allclose((other.predicted - one.predicted) / one.se, 0, atol=2e-4, err_msg=name)
        assert_allclose(other.se, one.se, rtol=1e-3, err_msg=name)
        # The value that a kind states is also the one that its link leads back to.
        for each in (one, other):
            assert_allclose(each._query.quantity.estimate, each.predicted, rtol=1e-9, err_msg=name)


def test_the_stretch_factor_of_an_accelerated_life(monkeypatch):
    results = cm.Weibull.from_formula("time ~ x", field_data(), status="failed").fit()

    def factor():
        ratio = results.get_prediction(NEW_UNITS, "mean", ratio_to=BASELINE)
        return ratio._query.quantity.pivotal, ratio.summary_frame(method="profile")

    is_pivotal, quick = factor()
    monkeypatch.setattr(Spec, "is_accelerated", False)
    is_still_pivotal, general = factor()
    assert is_pivotal and not is_still_pivotal
    assert_allclose(quick, general, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [cm.Exponential(FLUID, scheme=cm.TypeII(12, 8)), cm.LogNormal(FLUID)],
    ids=["total time", "least squares"],
)
def test_closed_forms_and_pivots_give_the_limits_of_replays(model, monkeypatch):
    b10 = model.fit().get_prediction(which="quantile", q=0.1)
    closed = np.log(b10.conf_int(0.2, "exact"))
    calibrated = np.log(b10.conf_int(0.2, "calibrated", n_sim=4999))
    monkeypatch.setattr(pivots, "has_closed_form", lambda fit: False)
    simulated = np.log(b10.conf_int(0.2, "exact"))
    assert not np.array_equal(simulated, closed)
    # In 2.56 standard errors, a 10% point has an error of 0.012 from 20,000 draws and 0.024 from
    # 4,999, whose search stops within 0.03. Four errors are allowed, and twice that for the skew.
    assert_allclose(simulated, closed, atol=8 * 0.012 * np.ptp(closed) / 2.56)
    assert_allclose(calibrated, closed, atol=(8 * 0.024 + 0.03) * np.ptp(closed) / 2.56)
