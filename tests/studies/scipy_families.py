"""`cm.family` on every continuous scipy distribution, against an independent search.

python -m tests.studies.scipy_families [NAME ...]
"""

import sys

import censoredmodels as cm

from ..families.scipy_cases import SHAPES, Regression


def main(names):
    verdicts = {}
    for name in names or sorted(SHAPES):
        try:
            case = Regression(name)
        except cm.DataError:
            continue
        verdicts[name] = case.verdict(starts=4)
        print(f"{name}: {verdicts[name]}", flush=True)
    clean = sum(verdict == "clean" for verdict in verdicts.values())
    wrong = sum(verdict.startswith("WRONG") for verdict in verdicts.values())
    print(f"{len(verdicts)} eligible: {clean} clean, {wrong} wrong, the others warned or refused")
    return wrong


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
