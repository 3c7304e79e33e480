import re
from html.parser import HTMLParser

import pytest

import censoredmodels as cm

from ..support import motors

LEVEL, TITLE = r"<b>5% & $1_{a}^~\#", "R&D <i>_1"


@pytest.fixture(params=["summary", "summary2"])
def report(request):
    data = motors().replace({"batch": {"c": LEVEL, "a": "0"}}).rename(columns={"time": "t_<h>"})
    results = cm.Weibull.from_formula('Q("t_<h>") ~ batch', data, status="status").fit()
    return getattr(results, request.param)(title=TITLE)


def test_html_shows_the_users_text_as_text(report):
    pieces, tags, parser = [], set(), HTMLParser()
    parser.handle_data, parser.handle_starttag = pieces.append, lambda tag, _: tags.add(tag)
    parser.feed(report._repr_html_())
    assert tags <= {"table", "caption", "tr", "th", "td", "br", "span"}
    assert f"batch[T.{LEVEL}]" in "".join(pieces)
    assert "t_<h>" in "".join(pieces)


def test_latex_escapes_names_titles_and_notes(report):
    text = report.as_latex()
    level = r"\textless{}b\textgreater{}5\% \& \$1\_\{a\}\textasciicircum{}\textasciitilde{}"
    assert level + r"\textbackslash{}\#" in text
    assert r"R\&D \textless{}i\textgreater{}\_1" in text
    assert r"ci\_method" in text
    assert not re.search(r"(?<!\\)[_#^~<>$]", text)
    assert LEVEL in str(report)
