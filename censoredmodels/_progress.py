"""One progress bar for work that turns out to be long, however its loops are nested."""

from __future__ import annotations

import inspect
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import CodeType, FrameType
from typing import TYPE_CHECKING, NamedTuple, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

#: Seconds of work before a bar appears.
PATIENCE = 2.0

_T = TypeVar("_T")


class _Call(NamedTuple):
    """One call of a function. Unlike its frame, this does not keep its variables alive."""

    frame_id: int
    code: CodeType

    @classmethod
    def of(cls, frame: FrameType) -> _Call:
        return cls(id(frame), frame.f_code)

    def is_running(self) -> bool:
        return any(_Call.of(frame) == self for frame in _stack())


def _stack() -> Iterator[FrameType]:
    """The frames of whoever loops over this, and of its callers."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        yield frame
        frame = frame.f_back


class _Bar:
    def __init__(
        self,
        total: int | None,
        label: str,
        show: bool | None,
        within: _Bar | None,
        loop: _Call | None,
    ) -> None:
        self.total = total
        #: The bar of a single step, if this one stands in for it.
        self.within = within
        #: The call that loops over `tracked`, if that made this bar.
        self._loop = loop
        self._label = label
        self._done = 0
        self._wanted = _is_watched() if show is None else show
        self._due = time.monotonic() + (0 if show else PATIENCE)
        self._stays = bool(show)
        self._shown: tqdm | None = None
        self._closed = False

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._shown is not None:
            self._shown.update(steps)
        elif self._wanted and time.monotonic() >= self._due:
            from tqdm import tqdm

            self._shown = tqdm(
                desc=self._label,
                total=self.total,
                initial=self._done,
                leave=self._stays,
                miniters=0,
            )

    def is_over(self) -> bool:
        """Whether it has been closed, or its loop was left without its knowing.

        After Ctrl-C, a REPL keeps the traceback, and with it the suspended generator of
        `tracked`, whose `with` block therefore never ends.
        """
        return self._closed or (self._loop is not None and not self._loop.is_running())

    def close(self) -> None:
        self._closed = True
        if self._shown is not None:
            self._shown.close()


_LATEST: ContextVar[_Bar | None] = ContextVar("latest_bar", default=None)


def _current_bar() -> _Bar | None:
    bar = _LATEST.get()
    while bar is not None and bar.is_over():
        bar.close()
        bar = bar.within
    return bar


@contextmanager
def progress(
    total: int | None, label: str, show: bool | None = None, loop: _Call | None = None
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the steps done. `show` overrides when a bar appears."""
    outer = _current_bar()
    if outer is not None and outer.total != 1:
        # An inner loop only keeps the outer bar's clock running.
        yield lambda _: outer.advance(0)
        return
    bar = _Bar(total, label, show, outer, loop)
    # It is never unset: a generator may end much later, when other work has its own bar.
    _LATEST.set(bar)
    try:
        yield bar.advance
    finally:
        bar.close()


def tracked(items: Collection[_T], label: str) -> Iterator[_T]:
    """The items, each of which is one step of `progress`."""
    with progress(len(items), label, loop=_looping_call()) as advance:
        for item in items:
            yield item
            advance(1)


def _looping_call() -> _Call:
    """The nearest caller that is no generator, and so stays on the stack between the steps."""
    callers = _stack()
    next(callers)  # This function itself.
    for frame in callers:
        if not frame.f_code.co_flags & inspect.CO_GENERATOR:
            break
    return _Call.of(frame)


def _is_watched() -> bool:
    """Whether a person sees standard error, in a terminal or a notebook, and not a log."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
