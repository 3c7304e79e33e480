"""Long work shows a bar to a person, says nothing to a log, and can be interrupted."""

import gc
import io
import sys

import pytest

import censoredmodels as cm
from censoredmodels import _progress

from .support import motors, weibull_of_motors

TRUTH = {"shape": 2, "scale": 10}
WORK = {
    "bootstrap": lambda: weibull_of_motors().fit("mle", None, "bootstrap", {"n_sim": 50}).bse,
    "calibration": lambda: weibull_of_motors("time ~ 1").fit().conf_int(method="auto", n_sim=99),
    "test of fit": lambda: weibull_of_motors().fit().gof(n_sim=19),
    "groups": lambda: cm.fit_groups(cm.Weibull, "time ~ 1", motors(), "temp", status="status"),
    "removals": lambda: cm.planning.best_removals(cm.Weibull, TRUTH, 8, 3),
    "size": lambda: cm.planning.sample_size(cm.Weibull, TRUTH, cm.Complete, se=0.3),
    "study": lambda: cm.simulate(cm.Weibull, TRUTH, cm.Complete(5), n_sim=20),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def written(stream, work, monkeypatch, patience=0):
    monkeypatch.setattr(_progress, "PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", stream)
    work()
    return stream.getvalue()


@pytest.mark.parametrize("work", WORK)
def test_one_bar_for_a_person_and_none_for_a_log(work, monkeypatch):
    shown = written(Terminal(), WORK[work], monkeypatch)
    assert "it/s]" in shown
    # A nested bar would take a second line.
    assert "\n" not in shown
    assert written(io.StringIO(), WORK[work], monkeypatch) == ""


def test_a_notebook_shows_long_work_only(monkeypatch):
    assert "20/20" in written(Notebook(), WORK["study"], monkeypatch)
    assert written(Notebook(), WORK["study"], monkeypatch, patience=1e9) == ""


def test_a_study_can_insist_on_a_bar_or_on_none(monkeypatch):
    def study(progress):
        return lambda: cm.simulate(cm.Weibull, TRUTH, cm.Complete(5), n_sim=20, progress=progress)

    assert "20/20" in written(io.StringIO(), study(True), monkeypatch, patience=1e9)
    assert written(Terminal(), study(False), monkeypatch) == ""


@pytest.mark.parametrize("work", WORK)
def test_an_interrupt_ends_the_call_and_leaves_nothing_behind(work, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_progress._Bar, "advance", interrupt)
        with pytest.raises(KeyboardInterrupt):
            WORK[work]()
    assert "replicates" in written(Terminal(), WORK["study"], monkeypatch)


def test_bars_work_while_an_interrupted_loop_is_kept_alive(monkeypatch):
    def interrupted():
        # The traceback keeps this frame, and so the suspended generators, as a REPL does.
        steps = (step for step in _progress.tracked(range(5), "limits"))
        for step in steps:
            if step == 2:
                raise KeyboardInterrupt

    kept = []

    def first():
        with pytest.raises(KeyboardInterrupt) as caught:
            interrupted()
        kept.append(caught)

    assert "limits" in written(Terminal(), first, monkeypatch)
    shown = written(Terminal(), WORK["study"], monkeypatch)
    assert "replicates" in shown
    assert "\n" not in shown

    def second():
        # The old loop ends at last, in the middle of other work, which keeps its one bar.
        with _progress.progress(3, "outer") as advance:
            kept.clear()
            gc.collect()
            advance(1)
            WORK["study"]()

    shown = written(Terminal(), second, monkeypatch)
    assert "outer" in shown
    assert "replicates" not in shown


def test_work_inside_a_tracked_loop_has_no_bar_of_its_own(monkeypatch):
    def work():
        for _ in (step for step in _progress.tracked(range(2), "limits")):
            WORK["study"]()

    shown = written(Terminal(), work, monkeypatch)
    assert "limits" in shown
    assert "replicates" not in shown
