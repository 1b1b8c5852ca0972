"""The hand-written pages hold together. flows/test_manual.py runs their commands."""

import re
import tomllib
from pathlib import Path

import pytest

from tcdflow import Parameters, Recording
from tcdflow.analysis import all_tables
from tcdflow.signal import pipeline
from tcdflow.simulation import simulate

PROJECT = Path(__file__).parents[2]
DOCS = PROJECT / "docs"


def test_every_page_is_in_the_navigation():
    nav = tomllib.loads((PROJECT / "zensical.toml").read_text(encoding="utf-8"))["project"]["nav"]
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")]
    assert sorted(re.findall(r"'([^']+\.md)'", repr(nav))) == sorted(pages)


def test_every_link_and_picture_leads_to_a_file():
    for page in (*PROJECT.glob("*.md"), *DOCS.rglob("*.md")):
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_page_that_the_code_names_exists():
    for folder in ("src/tcdflow", "flows", "tasks", "schemas", "tests", "benchmarks", "infra"):
        for path in (PROJECT / folder).rglob("*"):
            if path.suffix in (".py", ".js", ".html", ".sql", ".yaml", ".service"):
                for name in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8")):
                    assert (PROJECT / name).exists(), f"{path.name}: {name}"


def test_the_stage_that_the_manual_adds_gives_its_table(monkeypatch):
    page = (DOCS / "development" / "adding-a-stage.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    monkeypatch.setattr(pipeline, "STAGES", [*pipeline.STAGES, names["STAGE"]])
    made = simulate(30, irregular=True)
    (row,) = all_tables(Recording("simulated", made.channels), Parameters())["pauses"].to_pylist()
    assert row["longest_s"] == pytest.approx(max(made.onset_s[1:] - made.onset_s[:-1]), abs=0.03)
