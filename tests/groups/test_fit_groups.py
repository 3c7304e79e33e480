"""Each row of the table is what that group's own fit gives."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

from ..support import EVERY, name_of, population


def fleet(family=cm.Weibull, sizes=(12, 90, 25, 300, 31), seed=0):
    """Shuffled groups of unequal size, in units far apart, with every kind of censoring."""
    rng, dist = np.random.default_rng(seed), population(family)
    part = np.arange(len(sizes)).repeat(sizes)
    p, kind = rng.uniform(0.02, 0.98, len(part)), rng.integers(6, size=len(part))
    kind[part == 2] = np.minimum(kind[part == 2], 3) % 3 * 2
    unit = 1e4 ** (part % 5 - 2.0)
    low = np.select([kind == 0, kind == 1, kind == 3], [p / 2, np.nan, 0.9 * p], p)
    high = np.select([kind == 0, kind == 1, kind == 3], [np.nan, p + 0.01, p + 0.01], p)
    frame = pd.DataFrame(
        {
            "part": [f"P{i}" for i in part],
            "a": unit * dist.ppf(low),
            "b": unit * dist.ppf(high),
            "new": unit * dist.ppf(p / 5),
            "count": rng.integers(0, 4, len(part)),
            "x": rng.normal(size=len(part)),
            "site": rng.choice(list("nsw"), len(part)),
        }
    )
    return frame.sample(frac=1, random_state=seed)


def assert_like_own_fits(family, formula, data, method="mle", **arguments):
    fits = cm.fit_groups(family, formula, data, "part", method, **arguments)
    assert list(fits) == sorted(set(data.part))
    for key, row in fits.table.iterrows():
        try:
            own = family.from_formula(formula, data[data.part == key], **arguments).fit(method)
        except cm.EstimationError as error:
            assert row.outcome == str(error)
            assert row.drop(["units", "failures", "outcome"]).isna().all()
            continue
        assert (row.outcome, row.units) == ("ok", own.nobs)
        assert_allclose(row.llf, own.llf, rtol=1e-9)
        values = {**own.params, **own.natural_params}
        errors = {**own.bse, **own.natural_bse}
        for name in (name for name in row.index if f"{name}_se" in row.index):
            assert abs(row[name] - values[name]) <= 1e-4 * errors[name] + 1e-15 * abs(values[name])
            assert_allclose(row[f"{name}_se"], errors[name], rtol=1e-3)
    assert (fits.table.outcome == "ok").sum() >= len(fits) / 2
    return fits


@pytest.mark.parametrize("family", EVERY, ids=name_of)
def test_every_family_with_every_kind_of_row(family):
    data = fleet(
        family,
        (50, 60) if family.law.vanishes_at_zero or family.law.shapes else (12, 90, 25, 300, 31),
    )
    fits = assert_like_own_fits(family, "Interval(a, b) ~ 1", data, freq_weights="count")
    for options in ({"which": "quantile", "q": 0.1}, {"which": "mean"}):
        wanted = np.ravel(fits["P1"].predict(**options))[0]
        assert_allclose(fits.predict(**options)["P1"], wanted, rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("Interval(a, b) ~ x + site", {}),
        ("Interval(a, b) ~ 1", {"entry": "new"}),
        ("Interval(a, b) ~ 1", {"fixed": {"shape": 2}}),
        ("new ~ 1", {"method": "amle"}),
        ("Interval(a, b) ~ 1", {"sampling_weights": "count"}),
        ("Interval(a, b) ~ x", {"scale_formula": "~ x", "offset": "x"}),
        ("new ~ 1", {"removals": "count"}),
        ("Interval(a, b) ~ 1", {"threshold": True}),
    ],
)
def test_every_argument(formula, arguments):
    assert_like_own_fits(cm.Weibull, formula, fleet(sizes=(60, 90, 45)), **arguments)


def test_a_scheme_applies_to_each_group():
    scheme = cm.TypeII(12, 7)
    times = [scheme.sample(population(cm.Weibull), seed) for seed in range(3)]
    data = pd.DataFrame({"t": np.concatenate(times), "part": np.arange(3).repeat(7)})
    table = assert_like_own_fits(cm.Weibull, "t ~ 1", data, scheme=scheme).table
    assert (table.units == 12).all()
    assert (table.failures == 7).all()


def test_many_batches_and_one_huge_group_match_the_closed_form():
    rng = np.random.default_rng(1)
    part = np.arange(3001).repeat([*rng.integers(1, 80, 3000), 60_000])
    data = pd.DataFrame({"part": part, "t": rng.exponential(size=len(part)) * (1 + part)})
    data["failed"] = rng.random(len(part)) < 0.3
    table = cm.fit_groups(cm.Exponential, "t ~ 1", data, "part", status="failed").table
    totals = data.groupby("part").sum()
    some = totals.failed > 0
    mean = (totals.t / totals.failed).where(some)
    assert_allclose(table.scale, mean, rtol=1e-8)
    assert_allclose(table.scale_se, mean / np.sqrt(totals.failed), rtol=1e-8)
    assert (table.failures == totals.failed).all()
    assert table.outcome[~some].str.contains("no unit has failed").sum() == (~some).sum() > 0


def test_groups_with_no_estimate_get_their_reason():
    groups = {
        "fine": ["3", "5", "9+"],
        "running": ["4+", "6+"],
        "tied": ["2", "2"],
        "blank": [None, None],
        "unborn": ["0+"],
        None: ["1", "4", "6"],
    }
    data = pd.DataFrame([(key, t) for key, ts in groups.items() for t in ts], columns=["part", "t"])
    fits = cm.fit_groups(cm.Weibull, "t ~ 1", data, "part")
    outcome = fits.table.outcome
    assert outcome["fine"] == outcome[np.nan] == "ok"
    assert "no unit has failed" in outcome["running"]
    assert "no spread" in outcome["tied"]
    assert "No row is left" in outcome["blank"]
    assert (fits.predict(which="median").notna() == (outcome == "ok")).all()
    assert (outcome == "ok").sum() == 2
    with pytest.raises(cm.EstimationError, match="no spread"):
        fits["tied"]


def test_a_coefficient_keeps_one_meaning_down_its_column():
    data = fleet(sizes=(60, 60, 60, 60))
    data = data.query("~(part == 'P0' and site == 'n') and ~(part == 'P1' and site == 'w')").copy()
    running = (data.part == "P2") & (data.site == "s")
    data.loc[running, "a"], data.loc[running, "b"] = data.new[running], np.nan
    fits = cm.fit_groups(cm.Weibull, "Interval(a, b) ~ site", data, "part")
    table = fits.table
    assert "reference level" in table.outcome["P0"]
    assert "No finite estimate exists for 'site[T.s]'" in table.outcome["P2"]
    assert table[["site[T.s]", "site[T.w]"]].notna().to_numpy().tolist() == [
        [False, False],
        [True, False],
        [False, True],
        [True, True],
    ]
    west = fits.predict({"site": "w"}, "median")
    assert west.notna().tolist() == [False, False, False, True]
    assert_allclose(west["P3"], fits["P3"].predict({"site": "w"}, which="median"))
    for setting in (None, {"site": "moon"}, {"site": ["n", "s"]}):
        with pytest.raises(cm.DataError):
            fits.predict(setting)


def test_several_keys_arrays_and_the_callers_names():
    def shifted(x):
        return x + 1

    data = fleet(sizes=(90, 90)).assign(site=lambda x: pd.Categorical(x.site, list("nswz")))
    status = data.a.notna().to_numpy()
    fits = cm.fit_groups(
        cm.Weibull, "new ~ shifted(x)", data, ["part", "site"], status=status, subset=data.x > -1
    )
    assert fits.table.index.tolist() == [(part, site) for part in ("P0", "P1") for site in "nsw"]
    rows = (data.part == "P1") & (data.site == "s") & (data.x > -1)
    own = cm.Weibull.from_formula("new ~ x", data[rows], status=status[rows]).fit()
    assert_allclose([fits.table.llf["P1", "s"], fits["P1", "s"].llf], own.llf)
    with pytest.raises(KeyError, match="not one group"):
        fits["P1"]


def test_each_group_has_its_own_time_and_age():
    data = fleet()
    fits = cm.fit_groups(cm.Weibull, "Interval(a, b) ~ 1", data, "part")
    data.loc[:, ["a", "b"]] = 1.0
    age = fits.table.scale.iloc[::-1] / 2
    found = fits.predict(which="sf", t=2 * age, given=age)
    assert_allclose(found, np.exp(0.5 ** fits.table["shape"] - 1))
    assert_allclose(fits["P3"].llf, fits.table.llf["P3"])


def test_advice_on_the_input_is_given_once():
    data = fleet().assign(status=lambda x: np.where(x.x > 1.5, np.nan, 1))
    with pytest.warns(ValueWarning, match="status is blank") as caught:
        table = cm.fit_groups(cm.Weibull, "new ~ x", data, "part", status="status").table
    assert len(caught) == 1
    assert (table.outcome == "ok").all()
    assert table.units.sum() == data.status.count()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"by": "prat"}, "prat"),
        ({"by": []}, "by must be"),
        ({"method": "best"}, "method"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"formula": "x ~ 1"}, "negative"),
        ({"formula": "new ~ units"}, "two columns 'units'"),
        ({"statsu": "count"}, "statsu"),
        ({"model": "Weibull"}, "model"),
    ],
)
def test_a_mistake_in_the_call_stops_it(changes, message):
    data = fleet().assign(units=lambda x: x.x)
    call = {"model": cm.Weibull, "formula": "new ~ 1", "data": data, "by": "part"}
    with pytest.raises(cm.DataError, match=message):
        cm.fit_groups(**call | changes)


@pytest.mark.filterwarnings("ignore:::distributed", "ignore:::tornado", "ignore::ResourceWarning")
def test_a_dask_cluster_gives_the_same_numbers():
    from dask.distributed import Client, LocalCluster

    def tables(n_jobs):
        formulas = ("Interval(a, b) ~ 1", "Interval(a, b) ~ np.exp(x)")
        return [
            cm.fit_groups(cm.Weibull, f, fleet(), "part", n_jobs=n_jobs).table for f in formulas
        ]

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            found = tables(2)
        assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert all(a.equals(b) for a, b in zip(found, tables(1), strict=True))
