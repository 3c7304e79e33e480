"""statsmodels' two summaries, with every name and note kept as text in LaTeX and HTML."""

import copy
import html
from collections.abc import Callable
from typing import Any

from statsmodels.iolib import summary, summary2

_LATEX = {
    **{special: f"\\{special}" for special in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_HTML = {special: html.escape(special) for special in "&<>"} | {"$": "<span>$</span>"}

Hide = Callable[[Any], Any]


def _escaped(render: Callable[[Hide], str], escapes: dict[str, str]) -> str:
    """statsmodels escapes some cells and not others, so it is shown only stand-ins."""
    stand_ins = {ord(special): 0xF0000 + ord(special) for special in escapes}
    text = render(lambda cell: cell.translate(stand_ins) if isinstance(cell, str) else cell)
    return text.translate({stand_ins[ord(special)]: escapes[special] for special in escapes})


class ClassicSummary(summary.Summary):
    def _with_hidden_text(self, hide: Hide) -> Any:
        plain = summary.Summary()
        plain.tables = copy.deepcopy(self.tables)
        plain.extra_txt = hide(self.extra_txt)
        for table in plain.tables:
            table.title = hide(table.title)
            for cell in (cell for row in table for cell in row):
                cell.data = hide(cell.data)
        return plain

    def as_latex(self) -> str:
        return _escaped(lambda hide: self._with_hidden_text(hide).as_latex(), _LATEX)

    def as_html(self) -> str:
        return _escaped(lambda hide: self._with_hidden_text(hide).as_html(), _HTML)


class FrameSummary(summary2.Summary):
    def _with_hidden_text(self, hide: Hide) -> Any:
        plain = summary2.Summary()
        vars(plain).update(vars(self))
        plain.tables = [table.map(hide).rename(index=hide, columns=hide) for table in self.tables]
        plain.title = hide(self.title)
        plain.extra_txt = [hide(note) for note in self.extra_txt]
        return plain

    def as_latex(self, label: str = "") -> str:
        return _escaped(lambda hide: self._with_hidden_text(hide).as_latex(label), _LATEX)

    def as_html(self) -> str:
        return _escaped(lambda hide: self._with_hidden_text(hide).as_html(), _HTML)
