"""All that the package returns can go to another process, and gives the same there."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import censoredmodels as cm

from .lives.pieces import WeibullWithAccidents
from .release_answers import BASELINE, NEW_UNITS, field_data

PLAN = (cm.Weibull, {"shape": 2, "scale": 10}, cm.TypeII(20, 10))


def fit(family=cm.Weibull, formula="time ~ np.exp(x)"):
    return family.from_formula(formula, field_data(), status="failed").fit()


def sample(family=cm.Weibull):
    return fit(family, "time ~ 1")


#: How each answer is made, and some numbers that take its state.
ANSWERS = {
    "prediction": (lambda: fit().get_prediction(NEW_UNITS), lambda x: x.summary_frame()),
    "prediction of a scipy law": (
        lambda: fit(cm.family(stats.fisk)).get_prediction(NEW_UNITS, "sf", t=9),
        lambda x: x.summary_frame(),
    ),
    "factor": (
        lambda: fit().get_prediction(NEW_UNITS, ratio_to=BASELINE),
        lambda x: x.conf_int(method="profile"),
    ),
    "ratio": (
        lambda: fit().get_prediction(NEW_UNITS, "hazard", t=9, ratio_to=BASELINE),
        lambda x: x.summary_frame(),
    ),
    "margins": (lambda: fit().get_margeff(), lambda x: x.summary_frame()),
    "influence": (lambda: fit().get_influence(), lambda x: x.summary_frame()),
    "test of fit": (lambda: sample().gof(n_sim=39), lambda x: x.critical_value()),
    "summary": (lambda: fit().summary(), str),
    "summary2": (lambda: fit().summary2(), str),
    "t test": (lambda: fit().t_test("Intercept = 2"), lambda x: x.summary_frame()),
    "terms": (lambda: fit().wald_test_terms(), lambda x: x.table),
    **{
        f"distribution, {family.__name__}": (
            lambda family=family: sample(family).get_distribution(),
            lambda x: x.sf(12),
        )
        for family in (cm.Weibull, cm.Gamma, cm.DoubleRayleigh, cm.Normal)
    },
    "distribution of a wrapper": (
        lambda: (
            WeibullWithAccidents(field_data().time, fixed={"accidents": 0.01})
            .fit()
            .get_distribution()
        ),
        lambda x: x.sf(12),
    ),
    "groups": (
        lambda: cm.fit_groups(cm.Weibull, "time ~ 1", field_data().eval("g = lot % 2"), "g"),
        lambda x: [x.predict()[0], x[1].llf],
    ),
    "stress and strength": (
        lambda: cm.stress_strength(stats.norm(14, 2), sample()),
        lambda x: x.conf_int(0.2, "bootstrap", n_sim=199),
    ),
    "study": (lambda: cm.simulate(*PLAN, n_sim=20, rng=0), lambda x: x.table),
    "power": (lambda: cm.gof_power(cm.Weibull, PLAN[2], stats.norm(9), n_sim=39, rng=0), repr),
    "plan": (lambda: cm.planning.evaluate(*PLAN), repr),
}


@pytest.mark.filterwarnings("ignore:The bootstrap can miss")
@pytest.mark.parametrize("name", ANSWERS)
def test_an_answer_gives_the_same_after_pickling(name):
    make, read = ANSWERS[name]
    answer = make()
    before_use = pickle.dumps(answer)
    wanted = np.asarray(read(answer))
    for pickled in (before_use, pickle.dumps(answer)):
        assert_array_equal(np.asarray(read(pickle.loads(pickled))), wanted)
