"""Recompute the simulation studies of the five papers, beside their printed figures.

    python docs/examples/five_papers.py [--n-sim 10000] [--only STUDY] [--out FOLDER]

The tables in papers/ hold each printed figure and, as "recomputed", a reference value
from an independent program with 100,000 or more samples. With --out, every cell is saved.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import interpolate, stats

import censoredmodels as cm

TABLES = Path(__file__).parent / "papers"
SCORE = {"method": "amle", "expansion": "score"}
PRODUCT = {"method": "amle", "expansion": "product"}
ALTERNATIVES = {
    "beta(3,2)": stats.beta(3, 2),
    "beta(2,3)": stats.beta(2, 3),
    "gamma(shape=2)": stats.gamma(2),
    "weibull(shape=2)": stats.weibull_min(2),
    "lognormal(0,1)": stats.lognorm(1),
}
# Son and Woo's Table 1: the MSE of (AMLE, moments) at n = 10, 20 and 30.
SKEW_PRINTED = {
    0.5: [(0.000726, 0.023904), (0.000344, 0.017422), (0.000280, 0.011745)],
    -0.5: [(0.000553, 0.020913), (0.000539, 0.020196), (0.000483, 0.016774)],
    1.0: [(0.000663, 0.030196), (0.000377, 0.018012), (0.000194, 0.009876)],
    -1.0: [(0.001072, 0.027063), (0.000779, 0.018456), (0.000432, 0.010102)],
    2.0: [(0.002640, 0.029907), (0.001249, 0.016901), (0.000901, 0.011096)],
    -2.0: [(0.004203, 0.014260), (0.002236, 0.014178), (0.001176, 0.013985)],
}
# Their Table 2, where both samples have the same size: the same for P(Z < W).
RELIABILITY_PRINTED = {
    (4, 2): [(0.001021, 0.001511), (0.000270, 0.000983), (0.000044, 0.000684)],
    (4, 0.5): [(0.001016, 0.007045), (0.000267, 0.006099), (0.000159, 0.005460)],
    (0.5, 0.25): [(0.005626, 0.006049), (0.003755, 0.005864), (0.002312, 0.005144)],
}


def recompute(file, design, measure, every):
    """Add ours and its Monte Carlo error to each cell; `measure` runs one design."""
    table = pd.read_csv(TABLES / file).rename(columns=lambda name: name.removesuffix("_mse"))
    parts = []
    for seed, (key, cells) in list(enumerate(table.groupby(design, sort=False)))[::every]:
        value_of = measure(*key, seed)
        ours, mcse = zip(*map(value_of, cells.itertuples()), strict=True)
        parts.append(cells.assign(ours=ours, mcse=mcse))
    return pd.concat(parts)


def deviates(cells, n_sim):
    """Ours less the reference value, in standard errors of that difference."""
    # The reference has an error of its own, and four decimals.
    return (cells.ours - cells.recomputed) / np.sqrt(
        (1 + n_sim / 100_000) * cells.mcse**2 + 5e-5**2
    )


def weibull(n_sim, every=1):
    def measure(shape, plan, seed):
        truth, methods = {"shape": shape, "rate": 1}, ["mle", "amle", "inverse"]
        study = cm.simulate(cm.Weibull, truth, cm.ProgressiveTypeII(plan), methods, n_sim, seed)

        def relative(cell):
            row = study.table.loc[cell.estimator, cell.parameter]
            unit = row["truth"] ** (1 if cell.statistic == "bias" else 2)
            return row[cell.statistic] / unit, row[f"{cell.statistic}_mcse"] / unit

        return relative

    return recompute("weibull_bias_mse.csv", ["true_shape", "scheme"], measure, every)


def double_rayleigh(n_sim, every=1):
    def measure(n, plan, seed):
        scheme = cm.ProgressiveTypeII(plan)
        methods = {"1": PRODUCT, "2": SCORE, "mle": {}, "lse": {"method": "lse"}}
        study = cm.simulate(cm.DoubleRayleigh, {"loc": 0, "scale": 1}, scheme, methods, n_sim, seed)

        def mse(cell):
            label = cell.estimator.removeprefix("sigma").removeprefix("theta")
            return study.table.loc[(label, cell.parameter), ["mse", "mse_mcse"]]

        return mse

    return recompute("double_rayleigh_mse.csv", ["n", "scheme"], measure, every)


def exponential(n_sim, every=1):
    def measure(n, left, right, estimator, seed):
        scheme = cm.DoublyTypeII(n, left, right)
        options = SCORE if estimator == "theta1" else PRODUCT

        def value(cell):
            if cell.quantity == "mse":
                study = cm.simulate(
                    cm.Exponential, {"scale": 1}, scheme, {"": options}, n_sim, seed
                )
                return study.table.loc[("", "scale"), ["mse", "mse_mcse"]]
            statistic = "cvm_kang" if cell.statistic == "cvm" else "ks"
            lives = ALTERNATIVES.get(cell.alternative, stats.expon())
            # Moving the level by three of its own errors shows the critical value's.
            test, moved = (
                cm.gof_power(
                    cm.Exponential, scheme, lives, statistic, alpha, n_sim, seed, **options
                )
                for alpha in (0.05, 0.05 - 3 * np.sqrt(0.05 * 0.95 / n_sim))
            )
            value = getattr(test, cell.quantity)
            error = (getattr(moved, cell.quantity) - value) / 3
            sampling = max(test.mcse, 1 / n_sim) if cell.quantity == "power" else 0
            return value, np.hypot(error, sampling)

        return value

    return recompute("exponential_tests.csv", ["n", "r", "s", "estimator"], measure, every)


def skew_study(skew, n, n_sim, seed):
    # As in the paper, the AMLE expands about the true skew, which no user knows.
    methods = {"amle": {"method": "amle", "at": skew}, "moments": "moments", "mle": "mle"}
    known = {"loc": 0, "beta": 1}
    return cm.simulate(
        cm.SkewDoubleRayleigh, {"skew": skew}, cm.Complete(n), methods, n_sim, seed, fixed=known
    )


def skew_double_rayleigh(n_sim):
    rows = []
    for skew, by_size in SKEW_PRINTED.items():
        for n, printed in zip((10, 20, 30), by_size, strict=True):
            table = skew_study(skew, n, n_sim, len(rows)).table.xs("skew", level="parameter")
            for method, figure in zip(table.index, (*printed, np.nan), strict=True):
                rows.append(
                    (skew, n, method, figure, *table.loc[method, ["mse", "mse_mcse", "failed"]])
                )
    return pd.DataFrame(rows, columns=["skew", "n", "method", "printed", "ours", "mcse", "failed"])


def stress_strength(n_sim):
    # One call for each of 10,000 pairs would be slow, so a table of calls is interpolated.
    grid, law = np.linspace(-4, 4, 41), cm.distributions.skew_double_rayleigh
    chances = [
        [cm.stress_strength(law(np.sinh(a)), law(np.sinh(b))).estimate for b in grid] for a in grid
    ]
    spline = interpolate.RectBivariateSpline(grid, grid, chances)
    rows = []
    for skews, by_size in RELIABILITY_PRINTED.items():
        truth = cm.stress_strength(*map(law, skews)).estimate
        for n, printed in zip((10, 20, 30), by_size, strict=True):
            studies = [skew_study(skew, n, n_sim, [len(rows), i]) for i, skew in enumerate(skews)]
            for method, figure in zip(("amle", "moments"), printed, strict=True):
                pairs = pd.concat([study.estimates[method] for study in studies], axis=1).dropna()
                errors = (spline.ev(*np.arcsinh(pairs.to_numpy().T)) - truth) ** 2
                rows.append(
                    (str(skews), n, method, truth, figure, errors.mean(), n_sim - len(errors))
                )
    return pd.DataFrame(
        rows, columns=["skews", "n", "method", "truth", "printed", "ours", "failed"]
    )


def half_triangular(n_sim):
    """The paper's tables are not to hand; each design here makes one case the likeliest."""
    clocks = [(0.6, 0.8), (0.3, 0.7), (0.3, 0.35), (0.1, 0.7), (0.1, 0.33), (0.05, 0.1)]
    rows, methods = [], {"mle": {}, "theta1": SCORE, "theta2": PRODUCT}
    for case, (t1, t2) in enumerate(clocks, 1):
        for n, k, r in ((20, 8, 14), (40, 16, 28)):
            scheme = cm.UnifiedHybrid(n, k, r, t1, t2)
            table = cm.simulate(
                cm.HalfTriangular, {"scale": 1}, scheme, methods, n_sim, len(rows)
            ).table
            rows.append((case, n, k, r, t1, t2, *table["mse"], table["mse_mcse"].max()))
    return pd.DataFrame(rows, columns=["case", "n", "k", "r", "t1", "t2", *methods, "mcse"])


def agreement(cells, groups, n_sim):
    """For each group of cells: how we stand to the reference and to the printed figure."""
    absolute = cells.get("statistic", cells.ours).eq("bias") | cells.get("quantity", cells.ours).eq(
        "power"
    )
    relative = np.where(cells.get("quantity", cells.ours).eq("critical_value"), 0.04, 0.15)
    allowed = np.where(absolute, 0.03, relative * cells.printed.abs())
    gap = (cells.ours - cells.printed).abs()
    cells = cells.assign(
        z=deviates(cells, n_sim).abs(),
        near=gap <= allowed,
        gap=np.where(absolute, gap, gap / cells.printed.abs()),
    )
    return cells.groupby(groups).agg(
        cells=("near", "size"),
        near_printed=("near", "sum"),
        largest_gap=("gap", "max"),
        beyond_3_se=("z", lambda z: (z > 3).sum()),
        largest_se=("z", "max"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--n-sim", type=int, default=10_000)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--only", help="one study, by the name that heads its table")
    arguments = parser.parse_args()
    studies = {
        weibull: ["estimator", "statistic"],
        double_rayleigh: ["parameter", "estimator"],
        exponential: ["estimator", "quantity"],
        skew_double_rayleigh: None,
        stress_strength: None,
        half_triangular: None,
    }
    for study, groups in studies.items():
        if arguments.only not in (None, study.__name__):
            continue
        cells = study(arguments.n_sim)
        shown = cells if groups is None else agreement(cells, groups, arguments.n_sim).reset_index()
        print(
            f"\n{study.__name__}\n{shown.to_string(index=False, float_format='{:.4g}'.format)}",
            flush=True,
        )
        if arguments.out:
            arguments.out.mkdir(exist_ok=True)
            cells.to_csv(arguments.out / f"{study.__name__}.csv", index=False)


if __name__ == "__main__":
    main()
