"""The generated pages are current, and the public docstrings are whole and true."""

import doctest
import inspect
import re
from pathlib import Path

import docstring_parser
import pytest

import references
import tcdflow
from warehouses import ingest, scan

PUBLIC = references.public_objects() | {
    "tcdflow.RecordingAnalysis.query": tcdflow.RecordingAnalysis.query,
    "tcdflow.Parameters.published": tcdflow.Parameters.published,
}
BARE_ERRORS = (tcdflow.TcdflowError, tcdflow.UsageError, tcdflow.WarehouseError)


def test_the_generated_pages_are_current():
    stale = [
        name
        for name, page in references.pages().items()
        if (references.FOLDER / name).read_text(encoding="utf-8") != page
    ]
    assert not stale, "Run: python tools/references.py"


@pytest.mark.parametrize("name", [name for name in PUBLIC if not inspect.isclass(PUBLIC[name])])
def test_a_public_function_explains_each_parameter_and_its_result(name):
    parsed = docstring_parser.parse(inspect.getdoc(PUBLIC[name]))
    explained = [word.strip(" *") for each in parsed.params for word in each.arg_name.split(",")]
    assert explained == [
        each for each in inspect.signature(PUBLIC[name]).parameters if each != "self"
    ]
    assert parsed.returns


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if PUBLIC[name] not in BARE_ERRORS and "flows" not in name]
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    """Those of the flows need Prefect, and are in flows/test_manual.py."""
    monkeypatch.chdir(tmp_path)
    if name == "tcdflow.connect":
        ingest(tmp_path / "warehouse", scan(tmp_path / "scan.csv"))
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, "", 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", ["CITATION.cff", "CHANGELOG.md"])
def test_the_version_is_the_same_everywhere(name):
    text = (Path(__file__).parents[2] / name).read_text(encoding="utf-8")
    assert re.search(r"^(?:version:|##) (\S+)", text, re.MULTILINE)[1] == tcdflow.__version__
