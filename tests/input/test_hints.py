"""The code in a message is cut out of it and run, and gives the model that was meant."""

import datetime
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

RNG = np.random.default_rng(5)
DATA = pd.DataFrame(
    {
        "t": np.round(10 * RNG.weibull(2, 48) + 1, 2),
        "failed": np.arange(48) % 4 > 0,
        "x": RNG.uniform(1, 3, 48),
        "k": np.arange(48) % 5 + 1,
        "lot": np.arange(48) // 8,
        "site": list("nsw") * 16,
    },
    index=np.arange(48)[::-1] + 100,
).assign(start=lambda frame: frame.t / 4, end=lambda frame: frame.t + 1)


def model_of(formula="t ~ 1", data=DATA, family=cm.Weibull, **options):
    return family.from_formula(formula, data, eval_env={"cm": cm}, **options)


def message_of(*arguments, make=model_of, **options):
    """The error or first warning of a call."""
    with pytest.raises((cm.DataError, ValueWarning)) as caught:
        make(*arguments, **options)
    return str(caught.value)


def cut(pattern, message):
    found = re.search(pattern, message)
    assert found, message
    return found[1]


def run(code, **names):
    return eval(code, {"np": np, "pd": pd, "cm": cm, **names})


def assert_same(found, wanted):
    assert_allclose(found.fit().llf, wanted.fit().llf, rtol=1e-10)


@pytest.mark.parametrize(
    "meanings",
    [
        {"Surge": "failed", "Wear": "failed", "Suspended": "censored"},
        {"Surge": "failed", "S": "censored", "left": "left"},
        {"lost": "censored", "dead": "failed"},
        {"no": "censored", "yes": "failed"},
        {"F": "censored", "T": "failed"},
        {1: "censored", 2: "failed"},
        {-1: "left", 0: "censored", 1: "failed"},
        {'5" crack': "failed", "it's gone": "failed", "run-out": "censored"},
    ],
    ids=range(8),
)
@pytest.mark.parametrize("dtype", [None, "category"])
def test_recoding_a_status(meanings, dtype):
    cells = pd.Series(list(meanings) * (48 // len(meanings)), DATA.index, dtype=dtype)
    wanted = model_of(status=[meanings[cell] for cell in cells])
    data = DATA.assign(**{"how it's ended": cells})
    code = cut(r"status=(.*)\.$", message_of(data=data, status="how it's ended"))
    assert_same(model_of(status=run(code, df=data)), wanted)
    code = cut(r"status=(.*)\.$", message_of(DATA.t, make=cm.Weibull, status=cells.tolist()))
    assert_same(cm.Weibull(DATA.t, status=run(code, status=cells.tolist())), wanted)


def test_recoding_leaves_a_blank_status_blank():
    data = DATA.assign(event=[None, "n/a", *[1, 2] * 23])
    code = cut(r"status=(.*)\.$", message_of(data=data, status="event"))
    assert run(code, df=data).isna().tolist() == [True] * 2 + [False] * 46


@pytest.mark.parametrize("argument", ["status", "left"])
@pytest.mark.parametrize(
    "flag",
    [
        ~DATA.failed,
        1 - DATA.failed,
        (~DATA.failed).astype("boolean").mask(DATA.index == 110),
        (1.0 - DATA.failed).mask(DATA.index == 110),
        (1 - DATA.failed).astype(str),
    ],
    ids=range(5),
)
def test_turning_a_flag_into_labels(argument, flag):
    data = DATA.assign(TCECen=flag)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "1 row was dropped")
        message = message_of(data=data, **{argument: "TCECen"})
    labels = run(cut(r"status=(.*?)(?:;| in its place)", message), df=data)
    wanted = pd.Series(np.where(DATA.failed, "exact", "left"), DATA.index).mask(flag.isna())
    assert pd.Series(labels, DATA.index).fillna("").tolist() == wanted.fillna("").tolist()


def test_a_comparison_given_as_a_limit_is_not_taken_for_its_column():
    flag = DATA.t < 5
    code = cut(r"status=(.*) in its place", message_of(left=flag))
    assert run(code, flag=flag).tolist() == np.where(flag, "left", "exact").tolist()


@pytest.mark.parametrize(
    ("argument", "family"),
    [
        *((name, cm.Weibull) for name in ("freq_weights", "removals", "left", "right")),
        *((name, cm.Weibull) for name in ("right_truncation", "entry")),
        ("entry", cm.Normal),
    ],
)
def test_filling_in_a_blank(argument, family):
    neutral = {"freq_weights": 1, "right": 1e9, "right_truncation": 1e9}.get(argument, 0)
    neutral = -1e9 if family is cm.Normal else neutral
    column = pd.Series(float(neutral), DATA.index).mask(DATA.lot == 0)
    value = run(cut(r"fill in (.*)\.$", message_of(family=family, **{argument: column})))
    assert_same(
        model_of(family=family, **{argument: column.fillna(value)}), model_of(family=family)
    )


START = pd.Timestamp("2020-01-01")
HOURS = pd.to_timedelta(DATA.k, unit="h")


@pytest.mark.parametrize(
    "column",
    [
        HOURS,
        pd.Series([datetime.timedelta(hours=k) for k in DATA.k], DATA.index, dtype=object),
        (START + HOURS).dt.time,
        START + 24 * HOURS,
        (START + 24 * HOURS).dt.date,
        (START + 24 * HOURS).dt.to_period("D"),
    ],
    ids=range(6),
)
def test_converting_dates_and_durations(column):
    data = DATA.assign(when=column)
    for message in (
        message_of("when ~ 1", data),
        message_of("t ~ when", data),
        message_of("t ~ 1", data, entry="when"),
    ):
        code = cut(r"as in (.*?=1\))", message)
        assert_allclose(run(code, df=data, start=START), DATA.k)


def test_a_removal_plan_given_as_text():
    times = [1.0, 2, 4]
    code = cut(r"scheme=(.*)\.$", message_of(times, make=cm.Weibull, removals="2, 0, 1"))
    assert_same(cm.Weibull(times, scheme=run(code)), cm.Weibull(times, removals=[2, 0, 1]))


@pytest.mark.parametrize(
    ("term", "wanted"),
    [
        ("I(x^2)", DATA.x**2),
        ("I(k ^ 2 + 1)", DATA.k**2 + 1),
        ("I((x + k)^2)", (DATA.x + DATA.k) ** 2),
        ("I(x + k^2)", DATA.x + DATA.k**2),
        ("np.log((2 * k)^3)", np.log((2 * DATA.k) ** 3)),
        ("x**2", DATA.x**2),
        ("np.log(x)**3", np.log(DATA.x) ** 3),
        ("sqrt(x + 1)", np.sqrt(DATA.x + 1)),
        ("arrhenius(x)", cm.arrhenius(DATA.x)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rewriting_a_term(engine, term, wanted):
    code = cut(r"[Ww]rite (.*\))[.,]", message_of(f"t ~ site + {term}"))
    assert_allclose(model_of(f"t ~ 0 + {code}").exog[:, 0], wanted)


def test_arithmetic_on_the_left(engine):
    code = cut(r"write (I\(.*?\))\.", message_of("t / 24 ~ 1"))
    assert_allclose(model_of(f"{code} ~ 1").endog, DATA.t / 24)


@pytest.mark.parametrize("name", ["oven temp", 'gap 5"', "a\\b c"])
def test_quoting_a_name(engine, name):
    data = DATA.rename(columns={"x": name})
    first_word = re.match(r"\w+", name)[0]
    code = cut(r"as (Q\(.*?\))\.", message_of(f"t ~ {first_word}", data))
    assert_same(model_of(f"t ~ {code}", data), model_of("t ~ x"))


def test_keeping_numbers_as_a_factor(engine):
    data = DATA.assign(**{"set point": DATA.k.astype(str)})
    code = cut(r"write (C\(.*\)) to keep", message_of("t ~ Q('set point')", data))
    assert_same(model_of(f"t ~ {code}", data), model_of("t ~ C(k)"))


@pytest.mark.parametrize("slip", ["N", " n", "n\u200b"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_merging_levels(slip, dtype):
    data = DATA.assign(site=pd.Series([slip, *DATA.site[1:]], DATA.index, dtype=dtype))
    methods = cut(r"as with (.*)\.$", message_of("t ~ site", data))
    merged = data.assign(site=run(f"df.site{methods}", df=data))
    assert_same(model_of("t ~ site", merged), model_of("t ~ site"))


@pytest.mark.parametrize(
    ("term", "wanted"),
    [
        ("offset(x)", {"offset": "x"}),
        ("offset(log(x) / 2)", {"offset": np.log(DATA.x) / 2}),
        ("strata(site)", {"scale_formula": "~ site"}),
        ("strata(site, failed)", {"scale_formula": "~ site * failed"}),
    ],
)
def test_keywords_in_place_of_rs_terms(engine, term, wanted):
    keywords = run(f"dict({cut(r'pass (.*).$', message_of(f't ~ k + {term}'))})", df=DATA)
    assert_same(model_of("t ~ k", **keywords), model_of("t ~ k", **wanted))


@pytest.mark.parametrize(
    ("left_side", "formula", "wanted"),
    [
        ("Surv(t, failed)", "t ~ x", {"status": "failed"}),
        ("Surv(t, site == 'n')", "t ~ x", {"status": DATA.site == "n"}),
        ("Surv(start, t, failed)", "t ~ x", {"status": "failed", "entry": "start"}),
        ("Surv(t, end, type='interval2')", "Interval(t, end) ~ x", {}),
    ],
)
def test_in_place_of_surv(engine, left_side, formula, wanted):
    message = message_of(f"{left_side} ~ x")
    side = cut(r"Put (.*?)(?: alone)? on the left", message)
    keywords = run(f"dict({cut(r'the left(?:, and pass )?(.*).$', message)})", df=DATA)
    assert_same(model_of(f"{side} ~ x", **keywords), model_of(formula, **wanted))


@pytest.mark.parametrize(
    "term",
    ["(1|lot)", "(1 | lot)", "(1 + x | lot)", "(x || lot)", "1|lot", "frailty(lot)",
     "(1|lot/site)", "frailty.gaussian(lot)", "frailty(lot, distribution='gamma')"],
)  # fmt: skip
def test_a_random_intercept_in_place_of_a_random_term(engine, term):
    argument = cut(r"and pass (.*?)\. That", message_of(f"t ~ x + {term} + k"))
    model = model_of("t ~ x + k", **run(f"dict({argument})"))
    assert model.exog_names[-1] == "log_group_sd"
    assert argument == 'random_intercept="lot"'


def test_cluster_errors_in_place_of_a_cluster_term(engine):
    message = message_of("t ~ x + cluster(lot) + k")
    model = model_of("t ~ x + k")
    call = cut(r"call (.*?\))\.", message)
    found = run(f"model.{call}", model=model)
    assert_allclose(found.bse, model.fit(cov_type="cluster", cov_kwds={"groups": DATA.lot}).bse)


def test_a_column_that_became_the_index():
    data = DATA.set_index("x")
    found = run(cut(r"use (.*?\))", message_of("t ~ x", data)), df=data)
    assert_same(model_of("t ~ x", found), model_of("t ~ x"))


@pytest.mark.parametrize(
    ("written", "pattern"),
    [
        ({"sep": ";"}, r"(sep=.*?)\. "),
        ({"sep": "\t"}, r"(sep=.*?)\. "),
        ({"decimal": ","}, r'(decimal=",")'),
        ({"lineterminator": ",\n"}, r"(index_col=False)"),
    ],
)
def test_reading_the_file_again(written, pattern):
    text = DATA[["x", "site", "t"]].to_csv(index=False, **written).replace("t,\n", "t\n", 1)
    option = cut(pattern, message_of("t ~ x", pd.read_csv(io.StringIO(text))))
    data = run(f"pd.read_csv(file, {option})", file=io.StringIO(text))
    assert_same(model_of("t ~ x", data), model_of("t ~ x"))
