"""The manual's examples run as written, and the package keeps its shape."""

import ast
import contextlib
import inspect
import io
import re
import runpy
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import censoredmodels as cm
from censoredmodels._input.status import LABELS

from .support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block of code, and the block of its output if one follows.
EXAMPLE = re.compile(r"```(python|r)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
# Each layer may import those before it.
LAYERS = [
    "_errors", "_numeric", "_progress", "laws", "_as_scipy", "distributions", "datasets", "_rows",
    "_schemes", "_lives", "_likelihood", "_estimators", "_simulation", "_warn", "_input", "_stress",
    "_records", "_intervals", "_predictions", "_forecasts", "_effects", "_checks", "_hypotheses",
    "_storage", "_results", "_model", "_families", "_studies", "_groups", "planning", "graphics",
    "__init__",
]  # fmt: skip
SOURCES = sorted((ROOT / "censoredmodels").rglob("*.py"))


def examples(page, kind):
    found = EXAMPLE.findall(page.read_text(encoding="utf-8"))
    return [
        (code, output)
        for language, code, output in found
        if kind == ("lifelines" if "lifelines" in code else language)
    ]


def run_python(blocks):
    namespace = {}
    for code, output in blocks:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        assert printed.getvalue().split() == output.split()
    plt.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, "python")], ids=lambda p: p.name)
def test_examples_print_what_the_manual_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(examples(page, "python"))


@pytest.mark.filterwarnings("ignore")
def test_the_lifelines_examples():
    pytest.importorskip("lifelines")
    run_python(examples(ROOT / "docs/migrating.md", "lifelines"))


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is optional")
def test_the_r_examples():
    blocks = examples(ROOT / "docs/migrating.md", "r")
    code, output = ("".join(part) for part in zip(*blocks, strict=True))
    found = subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True, check=True)
    assert found.stdout.split() == output.split()


def test_the_readmes_analysis(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fan_life.py", str(tmp_path / "plot.png")])
    runpy.run_path(ROOT / "docs/examples/fan_life.py")
    plt.close("all")
    printed = capsys.readouterr().out
    assert "-135.1527" in printed
    assert "'auto' chose 'calibrated'" in printed
    assert (tmp_path / "plot.png").stat().st_size > 10_000


def test_the_manual_covers_all_that_is_public():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert {name for name in dir(cm) if not name.startswith("_")} == set(cm.__all__)
    assert [name for name in cm.__all__ if not re.search(rf"\b{name}\b", reference)] == []
    data = (ROOT / "docs/data.md").read_text(encoding="utf-8")
    assert [label for label in LABELS if f"`{label}`" not in data] == []


def test_importing_loads_nothing_optional():
    code = "import sys, censoredmodels; print(*sys.modules)"
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    loaded = set(found.stdout.split())
    assert "censoredmodels.graphics" in loaded
    assert not loaded & {"matplotlib", "dask", "distributed", "statsmodels.api"}


def test_imports_point_one_way():
    package = ROOT / "censoredmodels"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        level = LAYERS.index(parts[0])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(node, (ast.Import, ast.ImportFrom)):
                continue
            modules = [getattr(node, "module", None) or alias.name for alias in node.names]
            tops = {module.split(".")[0] for module in modules}
            if getattr(node, "level", 0) == len(parts):
                assert all(LAYERS.index(top) <= level for top in tops), path
            assert "statsmodels" not in tops or level >= LAYERS.index("_warn"), path


@pytest.mark.parametrize(
    "folder", ["_predictions", "_forecasts", "_checks", "_effects", "_simulation", "graphics"]
)
def test_analyses_see_a_life_only_through_its_interface(folder):
    pieces = re.compile(r"threshold|^log_time$|^wrappers$|^(PastThreshold|LogTime|EndsBy)$")
    for path in (ROOT / "censoredmodels" / folder).glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        names |= {node.name for node in nodes if isinstance(node, ast.alias)}
        assert [name for name in names if pieces.search(name)] == [], path


def test_no_module_reads_anothers_private_names():
    # A named tuple's public names, and those to which scipy offers no other way.
    foreign = {
        "_replace",
        "_asdict",
        "_fields",
        "_uncensored",
        "_left",
        "_right",
        "_interval",
        "_parse_args",
        "_getframe",
        "_ShapeInfo",
        "_shape_info",
        "_argcheck",
        "_ppf",
    }
    for path in SOURCES:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        own = {node.name for node in nodes if isinstance(node, (ast.FunctionDef, ast.ClassDef))}
        own |= {node.id for node in nodes if isinstance(node, ast.Name) and is_stored(node)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if is_stored(node)}
        read = {node.attr for node in attributes if not is_of_self(node)}
        read |= {node.name for node in nodes if isinstance(node, ast.alias)} - set(LAYERS)
        private = {name for name in read if re.match("_[^_]", name)}
        assert private <= own | foreign, path


def is_stored(node):
    return isinstance(node.ctx, ast.Store)


def is_of_self(node):
    return ast.unparse(node.value) in ("self", "cls", "super()")


def test_the_source_of_every_public_class_can_be_shown():
    for name in cm.__all__:
        if inspect.isclass(value := getattr(cm, name)):
            assert f"class {name}" in inspect.getsource(value)
