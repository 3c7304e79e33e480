"""Programs written for a release keep working, and the fits that it saved open whole."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .release import FORMULAS, answers, formula_fit, public_names
from .release_answers import FITS, predictions
from .support import REFERENCE, reference

# Commits 8c74b8f and 33bd5e6.
RELEASES = ("release_0_1", "release_0_2")
SAVED = {
    f"{release}: {name}": saved
    for release in RELEASES
    for name, saved in pickle.loads((REFERENCE / f"{release}_fits.pickle").read_bytes()).items()
}
SAVED_MODELS = pickle.loads((REFERENCE / "release_0_2_models.pickle").read_bytes())
PREDICTED = reference("release_0_2_predictions")
# Their constructors have only ever taken private objects, so no program can call them.
MADE_BY_US = {
    f"censoredmodels.{name}"
    for name in ("CensoredResults", "Prediction", "MarginalEffects", "Influence", "GroupFits")
}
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


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_and_arguments_are_only_added_to(release):
    released, now = reference(f"{release}_names"), public_names()
    assert [name for name in released if name not in now] == []
    for name, changed_default in NEW_DEFAULTS.items() if release == "release_0_1" else ():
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
    results = formula_fit(*FORMULAS[name])
    for release in RELEASES:
        assert_gives(results, SAVED[f"{release}: {name}, {engine}"][1])


def assert_predicts(found, name):
    for key, values in found.items():
        wanted = np.array(PREDICTED[name][key])
        # A calibrated limit is searched to 0.03 to 0.06 of a root, in an interval 3.92 wide.
        slack = 0.015 * np.ptp(wanted[:, 2:]) if key.endswith("calibrated") else 0.0
        # Errors come from differences, and those in a shape have about five digits.
        assert_allclose(values, wanted, rtol=2e-5, atol=slack, err_msg=key)


@pytest.mark.parametrize("name", FITS)
def test_a_model_predicts_what_it_predicted(name):
    found = predictions(name, FITS[name]())
    assert found.keys() == PREDICTED[name].keys()
    assert_predicts(found, name)


@pytest.mark.parametrize("name", FITS)
def test_a_saved_model_predicts_what_it_predicted(name):
    for saved in SAVED_MODELS[name]:
        loaded = pickle.loads(saved)
        assert_predicts(predictions(name, loaded, only_wald=True), name)
        assert loaded.model.exog_names[-1] in str(loaded.summary())
