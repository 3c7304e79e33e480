"""`cm.family` on every continuous scipy distribution: whole, and cut down to one method.

python -m tests.studies.scipy_families [--only fits|predictions] [NAME ...]
"""

import argparse
import sys
import time
from collections import Counter, defaultdict

from scipy import stats

import censoredmodels as cm

from ..families.scipy_cases import SHAPES, Regression
from ..families.scipy_predictions import (
    COMPLAINTS,
    TOLERANCE,
    compare_fits,
    cut_down,
    fit_or_complaint,
    prediction_errors,
)

# scipy finds each value of their distribution functions by an integral of its own.
NO_FORMULA_FOR_CDF = ("genhyperbolic", "geninvgauss", "norminvgauss")


def forms_of(name):
    """The family of the whole distribution, and those of its density or its cdf alone."""
    dist = getattr(stats, name)
    forms = {"whole": cm.family(dist), "_pdf": cm.family(cut_down(dist, "_pdf"))}
    if name not in NO_FORMULA_FOR_CDF:
        forms["_cdf"] = cm.family(cut_down(dist, "_cdf"))
    return forms


def judge_fits(name, forms):
    case = Regression(name)
    whole = fit_or_complaint(case.model(1.0))
    for form, family in forms.items():
        if form == "whole":
            yield form, case.verdict(starts=4)
        elif not isinstance(whole, str):
            own = fit_or_complaint(case.model(1.0, family))
            yield form, own if isinstance(own, str) else compare_fits(own, whole)


def judge_predictions(name, forms, largest):
    dist, whole = getattr(stats, name), forms["whole"]
    parameters = dict(zip([shape.name for shape in whole.law.shapes], SHAPES[name], strict=True))
    parameters |= {"scale": 2.0} if whole.log_time else {"loc": 0.0, "scale": 2.0}
    for form, family in forms.items():
        try:
            errors = prediction_errors(family, dist, parameters)
        except COMPLAINTS as complaint:
            yield form, str(complaint)
            continue
        largest[form].append(max(errors.values()))
        wrong = [f"{which} by {error:.1g}" for which, error in errors.items() if error > TOLERANCE]
        yield form, "WRONG: " + ", ".join(wrong) if wrong else "clean"


def is_eligible(name):
    try:
        cm.family(name)
    except cm.DataError:
        return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=sorted(SHAPES))
    parser.add_argument("--only", choices=["fits", "predictions"])
    options = parser.parse_args()
    counts, largest = defaultdict(Counter), defaultdict(list)
    for name in filter(is_eligible, options.names):
        forms = forms_of(name)
        parts = {
            "fits": judge_fits(name, forms),
            "predictions": judge_predictions(name, forms, largest),
        }
        for part in [options.only] if options.only else parts:
            for form, verdict in parts[part]:
                outcome = "wrong" if verdict.startswith("WRONG") else "warned or refused"
                counts[part, form]["clean" if verdict == "clean" else outcome] += 1
                seconds = time.process_time()
                print(f"{seconds:4.0f} s  {name}, {form}, {part}: {verdict}", flush=True)
    for (part, form), count in sorted(counts.items()):
        print(f"{part}, {form}: {dict(count)}")
    for form, errors in largest.items():
        median = sorted(errors)[len(errors) // 2]
        print(f"A law's largest error, {form}: median {median:.1g}, at most {max(errors):.1g}")
    return sum(count["wrong"] for count in counts.values())


if __name__ == "__main__":
    sys.exit(main())
