"""One progress bar for work that turns out to be long, however its loops are nested."""

import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

#: Seconds of work before a bar appears.
PATIENCE = 2.0

_T = TypeVar("_T")


class _Bar:
    def __init__(self, total: int | None, label: str, show: bool | None) -> None:
        self.total, self._label, self._done = total, label, 0
        self._wanted = _is_watched() if show is None else show
        self._due = time.monotonic() + (0 if show else PATIENCE)
        self._shown: Any = None
        self._stays = bool(show)

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._shown is not None:
            self._shown.update(steps)
        elif self._wanted and time.monotonic() >= self._due:
            from tqdm import tqdm

            counts = {"total": self.total, "initial": self._done, "miniters": 0}
            self._shown = tqdm(desc=self._label, leave=self._stays, **counts)

    def close(self) -> None:
        if self._shown is not None:
            self._shown.close()


_OUTERMOST: ContextVar[_Bar | None] = ContextVar("outermost", default=None)


@contextmanager
def progress(
    total: int | None, label: str, show: bool | None = None
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the steps done. `show` overrides when a bar appears."""
    outer = _OUTERMOST.get()
    if outer is not None and outer.total != 1:
        # An inner loop only keeps the outer bar's clock running.
        yield lambda _: outer.advance(0)
        return
    token = _OUTERMOST.set(bar := _Bar(total, label, show))
    try:
        yield bar.advance
    finally:
        _OUTERMOST.reset(token)
        bar.close()


def tracked(items: Collection[_T], label: str) -> Iterator[_T]:
    """The items, each of which is one step of `progress`."""
    with progress(len(items), label) as advance:
        for item in items:
            yield item
            advance(1)


def _is_watched() -> bool:
    """Whether a person sees standard error, in a terminal or a notebook, and not a log."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
