"""The property test on awkward data, for many examples: python -m tests.awkward.run 0 5000"""

import argparse
import time
import traceback
import warnings
from collections import Counter

import matplotlib
import numpy as np

import censoredmodels as cm

from .analyses import QUICK, SLOW
from .cases import draw

CODINGS = ("C(g, Sum)", "C(g, Treatment('c'))", "C(g, Helmert)")


def unless_told(call):
    """The value, None after our own error; and whether the user got our error or warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = call()
        except (cm.DataError, cm.EstimationError):
            return None, True
    foreign = [x for x in caught if not x.category.__module__.startswith("statsmodels")]
    assert not foreign, f"{foreign[0].filename}:{foreign[0].lineno}: {foreign[0].message}"
    return value, bool(caught)


def check_example(seed, n_slow=2):
    """Run every quick analysis, and some slow ones in turn. Gives the outcome of each."""
    rng = np.random.default_rng(seed)
    case = draw(rng)
    respelled = case.respelled(rng.choice([1 / 7, 1e-6, 3600.0]), rng.choice(CODINGS))
    results, told = unless_told(case.fit)
    other, other_told = unless_told(respelled.fit)
    if results is None or other is None:
        return {"fit": "refused"}
    outcomes = {"fit": "told" if told or other_told else "answered"}

    def answer(name, of_results, of_case, fit_told):
        analysis = (QUICK | SLOW)[name]
        try:
            found, told = unless_told(
                lambda: analysis(of_results, of_case, np.random.default_rng([seed, len(name)]))
            )
            outcomes[name] = "refused" if found is None else "told"
            if told or fit_told:
                return None
            found.check()
        except Exception as error:
            raise AssertionError(f"{name}, in units of {of_case.unit:g}: {error!r}") from error
        outcomes[name] = "answered"
        return found

    # A double Rayleigh can have two peaks of one height, and a search may find either.
    comparable = not case.family.law.vanishes_at_zero
    for name in QUICK:
        first = answer(name, results, case, told)
        second = answer(name, other, respelled, other_told)
        if first and second and first.power is not None and comparable:
            _assert_same(name, first, second, respelled.unit)
    for turn in range(seed * n_slow, (seed + 1) * n_slow):
        spelling = (results, case, told) if rng.random() < 0.5 else (other, respelled, other_told)
        answer(list(SLOW)[turn % len(SLOW)], *spelling)
    return outcomes


def _assert_same(name, first, second, unit):
    """Both searches end within a thousandth of a standard error of the peak."""
    values = np.asarray(first.values, float)
    converted = np.asarray(second.values, float) / unit**first.power
    bounds = np.reshape(first.bounds, (-1, 2))
    width = np.diff(bounds[np.isfinite(bounds).all(1)]).max(initial=0.0)
    slack = 1e-3 * width + 1e-9
    np.testing.assert_allclose(converted, values, rtol=1e-3, atol=slack, err_msg=name)


if __name__ == "__main__":
    matplotlib.use("Agg")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("stop", type=int)
    parser.add_argument("--slow", type=int, default=2, help=f"of {len(SLOW)}, in each example")
    given = parser.parse_args()
    tally = Counter()
    for seed in range(given.first, given.stop):
        started = time.process_time()
        try:
            tally.update(check_example(seed, given.slow).items())
        except Exception as error:
            tally["example", "failed"] += 1
            where = traceback.extract_tb((error.__cause__ or error).__traceback__)[-1]
            print(
                " ".join(f"{seed}: {error}".split())[:300],
                f"({where.filename}:{where.lineno})",
                flush=True,
            )
        if (seconds := time.process_time() - started) > 10:
            print(f"{seed} took {seconds:.0f} s", flush=True)
    for name in dict.fromkeys(name for name, _ in tally):
        counts = (f"{n} {outcome}" for (own, outcome), n in sorted(tally.items()) if own == name)
        print(f"{name}: {', '.join(counts)}")
