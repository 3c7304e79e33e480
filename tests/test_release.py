"""Programs written for release 0.1.0 keep working, and the fits that it saved open whole."""

import pickle

import pytest
from numpy.testing import assert_allclose

from .release import FORMULAS, answers, formula_fit, public_names
from .support import REFERENCE, reference

SAVED = pickle.loads((REFERENCE / "release_0_1_fits.pickle").read_bytes())
# Their constructors have only ever taken private objects, so no program can call them.
MADE_BY_US = {"censoredmodels.CensoredResults", "censoredmodels.Prediction"}
# The default band of these plots was Wald's, which is far too short with few failures.
NEW_DEFAULTS = {
    f"censoredmodels.graphics.plot_{kind}": "method"
    for kind in ("probability", "survival", "hazard")
}
# By default a long study shows a bar to a person; a log stays as quiet as it was.
NEW_DEFAULTS["censoredmodels.simulate"] = "progress"


def accepts_every_call(new, old):
    by_position = [argument[:2] for argument in old if argument[1].startswith("POSITIONAL")]
    now, before = ({name: rest for name, *rest in arguments} for arguments in (new, old))
    return (
        [argument[:2] for argument in new[: len(by_position)]] == by_position
        and all(
            any(kind == other for _, other, _ in new)
            if kind.startswith("VAR")
            else name in now and default in (None, now[name][1])
            for name, kind, default in old
        )
        and all(
            name in before or default is not None or kind.startswith("VAR")
            for name, kind, default in new
        )
    )


def test_public_names_and_arguments_are_only_added_to():
    released, now = reference("release_0_1_names"), public_names()
    assert [name for name in released if name not in now] == []
    for name, changed_default in NEW_DEFAULTS.items():
        next(argument for argument in released[name] if argument[0] == changed_default)[2] = None
    changed = [
        name
        for name, arguments in released.items()
        if arguments is not None
        and name not in MADE_BY_US
        and not accepts_every_call(now[name] or [], arguments)
    ]
    assert changed == []


def assert_gives(results, wanted):
    found = answers(results)
    assert found["names"] == wanted["names"]
    for key in wanted.keys() - {"names"}:
        assert_allclose(found[key], wanted[key], rtol=1e-6, err_msg=key)


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_fit_gives_what_it_gave(name):
    if "formulaic" in name:
        pytest.importorskip("formulaic")
    saved, wanted = SAVED[name]
    loaded = pickle.loads(saved)
    assert_gives(loaded, wanted)
    assert_gives(pickle.loads(pickle.dumps(loaded)), wanted)
    assert wanted["names"][-1] in str(loaded.summary())


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_gives_what_it_gave(engine, name):
    assert_gives(formula_fit(*FORMULAS[name]), SAVED[f"{name}, {engine}"][1])
