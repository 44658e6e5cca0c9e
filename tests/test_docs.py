"""Every example runs: in docstrings, in the manual, and in the notebooks."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import tailpanel as tp
from tailpanel._results import catalogue

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
UNEXPECTED = re.compile("(?<!Tailpanel)Warning")
BLOCK = re.compile(r"(<!-- not run.*?-->\n)?```(python|sh|text)\n(.*?)```", re.DOTALL)


@pytest.fixture(autouse=True)
def beside_the_data(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore:More than 20 figures")
def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(tp.__path__, "tailpanel.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 50
    assert not any(result.failed for result in results)


PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (tp, tp.plot, tp.ufuncs, tp.models)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_function_explains_its_options_and_its_result(name):
    text = inspect.getdoc(PUBLIC[name])
    options, result, example = re.split(r"\n(?:Parameters|Returns|Examples)\n-+\n", text)[1:]
    entries = re.findall(r"^\**(\S.*)\n    \S", options, re.MULTILINE)
    assert sorted(", ".join(entries).split(", ")) == sorted(
        inspect.signature(PUBLIC[name]).parameters
    )
    assert result.strip()
    assert re.search(rf">>> .*\b{PUBLIC[name].__name__}\(", example)


def test_results_hold_no_variable_that_their_docstring_lacks(stocks):
    cube = tp.estimate(stocks)
    for function, found in (
        (tp.pool, tp.pool(cube)),
        (tp.compare, tp.compare(stocks, stocks[:, ::-1].assign_coords(time=stocks.time))),
        (tp.events, tp.events(stocks).drop(columns="asset")),
        (tp.devolatilize, tp.devolatilize(stocks, full=True)),
        (tp.estimate, cube),
    ):
        assert not [name for name in found if f"`{name}`" not in function.__doc__]


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")  # the sample has pegged rates
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, command, capsys):
    """A block of text in a guide holds lines that the block before it prints."""
    text, names, printed = page.read_text("utf-8"), {}, ""
    for not_run, language, code in BLOCK.findall(text):
        if language == "text" and page.name.startswith("guide"):
            for line in code.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split())
        if not not_run and language == "python":
            exec(code, names)
        printed = capsys.readouterr().out
        for line in () if not_run else re.findall(r"^tailpanel (.*)", code, re.MULTILINE):
            outcome = command(*shlex.split(line, comments=True))
            assert outcome.status == 0, outcome.err
            printed += outcome.out
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_format_page_has_the_declared_variables():
    """After a change to a declaration, run docs/variables.py."""
    script = runpy.run_path(ROOT / "docs" / "variables.py")
    page = script["PAGE"].read_text("utf-8")
    assert script["current"](page) == page
    assert all(f"`{k}`" in page for k, v in catalogue.variables().items() if not v.is_added)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(path, 4)
    nbclient.execute(notebook, cwd=str(path.parent), timeout=240)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if UNEXPECTED.search(output.get("text", ""))]
