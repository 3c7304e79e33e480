import tracemalloc
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm
from censoredmodels._estimators.methods import Estimator
from censoredmodels._likelihood.likelihood import Likelihood
from docs.examples import five_papers

from ..support import TRUTHS, name_of, population, schemes_for

WEIBULL = {"shape": 2, "scale": 10}
HYBRID = cm.UnifiedHybrid(300, 100, 200, 8, 11)


@pytest.mark.filterwarnings("ignore:The estimate by method")
@pytest.mark.parametrize(
    ("family", "fixed"),
    [(family, None) for family in TRUTHS] + [(cm.SkewDoubleRayleigh, {"loc": 20, "scale": 2})],
    ids=name_of,
)
def test_a_batch_is_estimated_as_its_samples_are_alone(family, fixed):
    dist = population(family)
    # Under the last scheme, some samples are complete and others are not.
    for scheme in [*(schemes_for(dist)[i] for i in (0, 4, 5, 10)), cm.TypeI(12, dist.ppf(0.94))]:
        rows = scheme._plan().replay(dist.ppf, 4, np.random.default_rng(0))
        seen = np.broadcast_to((rows.kind == 0) & (rows.counts > 0), rows.time.shape)
        models = [
            family(time[mask], scheme=scheme, fixed=fixed)
            for time, mask in zip(rows.time, seen, strict=True)
        ]
        for method in ("mle", "amle", "lse", "rank", "inverse", "moments"):
            alone = np.full((4, models[0].nparams), np.nan)
            for i, model in enumerate(models):
                try:
                    alone[i] = model.fit(method).params
                except cm.EstimationError as error:
                    if "not defined" in str(error):
                        break
            else:
                batch = Estimator(method)(Likelihood(models[0]._record.spec, rows))
                assert_allclose(batch.or_nan(), alone, rtol=1e-7, atol=1e-9)


def test_the_table_against_theory():
    methods = {"ml": {}, "pivot": {"method": "inverse"}}
    study = cm.simulate(cm.Exponential, {"rate": 0.25}, cm.TypeII(12, 8), methods, 20_000, rng=1)
    row = study.table.loc["ml", "scale"]
    assert abs(row["bias"]) < 3 * row["bias_mcse"]
    assert abs(row["mse"] - 16 / 8) < 3 * row["mse_mcse"]
    assert_allclose(row["bias_mcse"], np.sqrt(2 / 20_000), rtol=0.03)
    rate = study.table.loc["pivot", "rate"]
    assert abs(rate["mean"] - 0.25) < 3 * rate["mean_mcse"]
    assert_allclose(study.estimates["pivot"]["scale"], study.estimates["ml"]["scale"] * 8 / 7)
    assert "TypeII(n=12, m=8)" in repr(study)


def test_replicates_without_an_estimate_are_counted():
    study = cm.simulate(
        cm.Exponential, {"scale": 10}, cm.TypeI(5, 2), ["mle", "amle", "lse"], 4000, rng=2
    )
    failed = study.estimates["mle"]["scale"].isna().sum()
    assert (study.table["failed"] == failed).all()
    assert stats.binomtest(failed, 4000, np.exp(-1)).pvalue > 0.01
    hopeless = cm.simulate(cm.Weibull, WEIBULL, cm.TypeI(5, 1e-6), n_sim=10, rng=1).table
    assert (hopeless["failed"] == 10).all()
    assert hopeless["mse"].isna().all()


def run(**options):
    return pd.concat(
        cm.simulate(cm.Weibull, WEIBULL, HYBRID, ["mle", "amle"], 1500, 7, **options).estimates
    )


def test_any_number_of_workers_gives_the_same_numbers(capsys):
    wanted = run()
    assert run(n_jobs=2).equals(wanted)
    for backend in ("sequential", "multiprocessing"):
        with joblib.parallel_config(backend=backend, n_jobs=2), warnings.catch_warnings():
            # Newer Pythons warn of that backend's fork, which is the caller's choice.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            assert run().equals(wanted)
    with joblib.parallel_config(backend="threading", n_jobs=3):
        assert run(progress=True).equals(wanted)
    assert "100%" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:::distributed", "ignore:::tornado", "ignore::ResourceWarning")
def test_a_dask_cluster_gives_the_same_numbers():
    from dask.distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            found = run()
        assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert found.equals(run())


def test_working_memory_does_not_grow_with_the_replicates():
    peaks = []
    for n_sim in (2000, 20_000):
        tracemalloc.start()
        cm.simulate(cm.Weibull, WEIBULL, cm.Complete(200), ["amle"], n_sim, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"truth": {"shape": 2}}, cm.DataError, "lacks 'scale'"),
        ({"truth": {"shape": 2, "scale": 1, "mu": 0}}, cm.DataError, "'mu'"),
        ({"model": "Weibull"}, cm.DataError, "model class"),
        ({"n_sim": 10**12}, cm.DataError, "at most"),
        ({"n_sim": 10**7, "scheme": cm.Complete(10**6)}, cm.DataError, "limit"),
        ({"methods": ["mel"]}, cm.DataError, "must be one of"),
        ({"methods": {"a": {"method": "lse", "expansion": "score"}}}, cm.DataError, "Unknown"),
        ({"methods": ["inverse"], "scheme": HYBRID}, cm.EstimationError, "not defined"),
    ],
)
def test_bad_studies(changes, error, message):
    with pytest.raises(error, match=message):
        cm.simulate(**{"model": cm.Weibull, "truth": WEIBULL, "scheme": cm.Complete(5), **changes})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "every"), [("weibull", 11), ("double_rayleigh", 11), ("exponential", 29)]
)
def test_a_sample_of_the_papers_tables(paper, every):
    cells = getattr(five_papers, paper)(n_sim=10_000, every=every).dropna(subset="recomputed")
    assert len(cells) >= 8
    assert (five_papers.deviates(cells, 10_000).abs() < 4).all()
