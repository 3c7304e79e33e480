"""Every public analysis of a fit, and what must hold of an answer that comes with no warning."""

import pickle
from dataclasses import dataclass, replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import censoredmodels as cm
from censoredmodels._predictions.kinds import KINDS

# A level that so few replays can resolve.
FEW = {"alpha": 0.2, "n_sim": 24}
CHANCES = ("sf", "cdf", "uncensored_prob", "incidence")


@dataclass
class Answer:
    """Numbers that lie in a range, with any intervals, which must be in order too."""

    values: object
    bounds: object = ()
    least: float = -np.inf
    most: float = np.inf
    #: Where a value may be infinite, and where an interval may be a single point.
    may_be_infinite: object = False
    may_be_certain: object = False
    #: If it is the same in every spelling: the power of the unit of time that it has.
    power: int | None = None

    def check(self):
        values, bounds = np.asarray(self.values, float), np.asarray(self.bounds, float)
        assert (np.isfinite(values) | (np.isinf(values) & self.may_be_infinite)).all(), values
        for numbers in (values, bounds):
            assert ((numbers >= self.least) & (numbers <= self.most)).all(), numbers
        if bounds.size:
            lower, upper = bounds.reshape(-1, 2).T
            assert ((lower < upper) | ((lower == upper) & self.may_be_certain)).all(), bounds


def _some_group(case, rng):
    if "random_intercept" not in case.options or rng.random() < 0.6:
        return {}
    return {"group": rng.choice(case.data.lot)}


def _question(case, rng, which):
    kind, times = KINDS[which], case.times
    question = {"which": which}
    if kind.takes_age and rng.random() < 0.35:
        question["given"] = rng.choice(times)
    if kind.takes == "t":
        question["t"] = rng.choice(times[times >= question.get("given", -np.inf)])
    if kind.takes_infinity and case.may_never_end and rng.random() < 0.3:
        question["t"] = np.inf
    if kind.takes == "q":
        question["q"] = rng.choice([1e-4, 0.1, 0.99])
    if hasattr(case.family, "modes") and (which in ("incidence", "linear") or rng.random() < 0.4):
        question["mode"] = rng.choice(list(case.family.modes))
    if "history" in case.options and rng.random() < 0.6:
        question["history"] = case.options["history"]
    question |= _some_group(case, rng)
    if kind.takes_limits:
        question |= {"left": rng.choice(times[:3]), "right": rng.choice([times[-1], np.inf])}
    return question


def prediction(results, case, rng, method="wald", which=None):
    which = which or rng.choice(list(KINDS))
    question = _question(case, rng, which)
    found = results.get_prediction(case.new_units, **question)
    frame = found.summary_frame(method=method, **FEW).iloc[:2]
    assert (frame.se >= 0).all() or frame.se.isna().any()
    is_rate, is_chance = which in ("pdf", "hazard"), which in (*CHANCES, "cumhazard")
    limits = [0, 1, np.inf, *(question.get(key, 0) for key in ("t", "given", "left", "right"))]
    same_in_every_spelling = method == "wald" and which != "linear"
    # What lies beyond a plateau has no error, and nor has a plateau of 0.
    at_an_end = case.may_never_end & frame.predicted.isin([0, 1, np.inf])
    return Answer(
        values=np.where(frame.se.isna() & ~at_an_end, np.nan, frame.predicted),
        bounds=frame[["ci_lower", "ci_upper"]],
        least=0 if is_rate or is_chance else question.get("given", -np.inf),
        most=1 if which in CHANCES else question["t"] if which == "restricted_mean" else np.inf,
        may_be_infinite=is_rate
        or which == "cumhazard"
        or which.endswith("mean")
        or at_an_end.any(),
        may_be_certain=np.isclose(frame.ci_lower.to_numpy()[:, None], limits, 1e-14, 0).any(1),
        power=(-1 if is_rate else 0 if is_chance else 1) if same_in_every_spelling else None,
    )


def relative_prediction(results, case, rng):
    question = _question(case, rng, rng.choice(list(KINDS)))
    question[rng.choice(["ratio_to", "difference_to"])] = case.data.iloc[1:2]
    found = results.get_prediction(case.data.iloc[:1], **question)
    certain = found.se == 0
    return Answer(found.predicted, found.conf_int(), may_be_infinite=True, may_be_certain=certain)


def own_index(results, case, rng):
    """A function of the distribution has the value of the kind that it restates."""
    found = results.get_prediction(case.new_units, lambda dist: dist.ppf(0.1))
    wanted = results.predict(case.new_units, "quantile", q=0.1)
    np.testing.assert_allclose(found.predicted, wanted, rtol=1e-6)
    return Answer(found.predicted, may_be_infinite=case.may_never_end, power=1)


def coefficients(results, case, rng, method="wald"):
    side = rng.choice(["two-sided", "lower"])
    bounds = results.natural_conf_int(method=method, side=side, **FEW)
    held = bounds.index.isin(case.options.get("fixed", ()))
    return Answer([*results.natural_params, *results.natural_bse], bounds, may_be_certain=held)


def summary(results, case, rng):
    text = str(results.summary() if rng.random() < 0.7 else results.summary2())
    has_every_error = results.converged and not results._fit.is_at_bound
    assert "nan" not in text.lower().split() or not has_every_error
    return Answer([*results.params, *results.bse, *results.pvalues], results.conf_int())


def tests_of_terms(results, case, rng):
    table = results.wald_test_terms().table
    return Answer([*table.statistic, *table.pvalue], least=0)


def ratio_test(results, case, rng):
    statistic, pvalue, _ = results.compare_lr_test(replace(case, terms=[]).fit())
    return Answer([statistic, pvalue, results.llr + 1e-6], least=0, power=0)


def compare(results, case, rng):
    table = cm.compare([results, replace(case, terms=[]).fit()])
    return Answer(table.weight.sort_values(), least=0, most=1, power=0)


def residuals(results, case, rng):
    table = results.residuals()
    assert (table.martingale <= 1).all() or table.martingale.isna().any()
    return Answer(table.iloc[:, 2:], may_be_infinite=True)


def influence(results, case, rng):
    return Answer(results.get_influence().summary_frame())


def margins(results, case, rng):
    found = results.get_margeff(which="median", dummy=rng.random() < 0.5, **_some_group(case, rng))
    # Covariates of sigma alone have no effect on the median of a symmetric law.
    return Answer(found.summary_frame(), found.conf_int(), may_be_certain=found.margeff == 0)


def ratios(results, case, rng):
    table = results.ratios(rng.choice(["time", "hazard", "odds"]))
    return Answer(table.ratio, table[["ci_lower", "ci_upper"]], least=0)


def random_effects(results, case, rng):
    table = results.random_effects
    assert (table.se >= 0).all() and set(table.index) <= set(case.data.lot)
    return Answer(table, power=0 if case.family.log_time else 1)


def distribution(results, case, rng):
    found = results.get_distribution(case.new_units).cdf(case.times[:, None])
    wanted = results.predict(case.new_units, which="cdf", t=[case.times])
    np.testing.assert_allclose(found.T, wanted, atol=1e-7)
    return Answer(found, least=0, most=1)


def saved(results, case, rng):
    loaded = pickle.loads(pickle.dumps(results))
    loaded.remove_data()
    median = loaded.predict(case.data.iloc[:2], which="median")
    np.testing.assert_array_equal(median, results.predict(case.data.iloc[:2], which="median"))
    return Answer(median, may_be_infinite=case.may_never_end, power=1)


def _never_fails(case, bounds):
    return case.may_never_end & (np.asarray(bounds)[:, 0] == np.inf)


def new_unit(results, case, rng):
    bounds = results.prediction_interval(case.new_units, **FEW, **_some_group(case, rng))
    return Answer((), bounds, may_be_certain=_never_fails(case, bounds))


def aged_unit(results, case, rng):
    age = rng.choice(case.times)
    bounds = results.prediction_interval(case.new_units, given=age, **FEW)
    return Answer((), bounds, least=age, may_be_certain=_never_fails(case, bounds))


def forecast(results, case, rng):
    horizons = [0, np.ptp(case.times) / 4, np.ptp(case.times)]
    # Between the data's times, so that no rounding decides who is still covered.
    max_age = case.times[-2:] @ [0.37, 0.63] if rng.random() < 0.4 else None
    table = results.forecast(horizons, max_age=max_age, **FEW)
    assert (table.diff().iloc[1:] >= 0).all(axis=None) and not table.iloc[0].any()
    running = results.residuals().query("martingale <= 0 or status == 'right'")["count"].sum()
    most = running * (1 + 1e-12)
    return Answer(table.expected, table[["lower", "upper"]], 0, most, False, True, power=0)


def unobserved(results, case, rng):
    table = results.predict_unobserved(**FEW)
    times = table[["censored_at", "lower", "predicted", "upper"]].to_numpy()
    assert (times[:, :-1] <= times[:, 1:]).all()
    bounds = table[["lower", "upper"]]
    certain = _never_fails(case, bounds)
    return Answer(
        table.predicted, bounds, may_be_infinite=case.may_never_end, may_be_certain=certain
    )


def goodness_of_fit(results, case, rng):
    test = results.gof(rng.choice(["ks", "cvm", "ad", "ad", "cvm_kang"]), n_sim=FEW["n_sim"])
    assert 0 < test.pvalue <= 1
    return Answer([test.statistic, test.critical_value(0.2)], least=-1e-9)


def bootstrap(results, case, rng):
    mean, spread, _ = results.bootstrap(FEW["n_sim"])
    return Answer([mean, spread])


def lower_bound(results, case, rng):
    return Answer(results.model.lower_bound(**FEW).median())


def stress_strength(results, case, rng):
    stress = stats.norm(case.times[3], np.ptp(case.times) / 4)
    one_unit = None if case.new_units is None else case.new_units.iloc[:1]
    found = cm.stress_strength(stress, results, strength_exog=one_unit)
    return Answer([found.estimate, found.se / (1 + found.se)], found.conf_int(), 0, 1, power=0)


def groups(results, case, rng):
    both = case.data.iloc[np.tile(np.arange(len(case.data)), 2)].reset_index(drop=True)
    both["copy"] = both.index // len(case.data)
    method = case.fit_options.get("method", "mle")
    table = cm.fit_groups(case.family, case.formula, both, "copy", method, **case.options).table
    fine = table[table.outcome == "ok"]
    np.testing.assert_allclose(fine.llf, results.llf, atol=1e-5)
    return Answer(fine.drop(columns="outcome"))


def plot(results, case, rng, name):
    arguments = {"life_stress": ["v" if "history" in case.options else "x"]}.get(name, [])
    has_mode = hasattr(case.family, "modes") and name not in (
        "residuals",
        "profile",
        "random_effects",
    )
    options = {"mode": "early"} if has_mode and rng.random() < 0.5 else {}
    try:
        figure = getattr(cm.graphics, f"plot_{name}")(results, *arguments, **options)
        views = [view for ax in figure.axes for view in (ax.get_xlim(), ax.get_ylim())]
    finally:
        plt.close("all")
    return Answer(views, np.sort(views))


QUICK = {
    **{f"predict {which}": partial(prediction, which=which) for which in KINDS},
    **{
        analysis.__name__: analysis
        for analysis in (
            own_index,
            *(relative_prediction, coefficients, summary, tests_of_terms, ratio_test, compare),
            *(residuals, influence, margins, ratios, distribution, saved, random_effects),
        )
    },
}
_METHODS = ("auto", "profile", "calibrated", "exact", "bootstrap")
PLOTS = (
    "probability",
    "survival",
    "hazard",
    "residuals",
    "profile",
    "life_stress",
    "random_effects",
)
#: Those that simulate, trace a profile or draw.
SLOW = {
    **{f"prediction, {method}": partial(prediction, method=method) for method in _METHODS},
    **{f"coefficients, {method}": partial(coefficients, method=method) for method in _METHODS},
    **{f"plot_{name}": partial(plot, name=name) for name in PLOTS},
    **{
        analysis.__name__: analysis
        for analysis in (
            *(new_unit, aged_unit, forecast, unobserved, goodness_of_fit, bootstrap),
            *(lower_bound, stress_strength, groups),
        )
    },
}
