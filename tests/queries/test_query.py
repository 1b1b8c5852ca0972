import csv
import json
import subprocess
import sys

import openpyxl
import pyarrow.parquet as pq
import pytest

from tcdflow.queries.named import QUERIES
from tcdflow.schemas.sql import SQL_TYPES
from tcdflow.schemas.views.definitions import VIEWS

LABEL, SUBJECT, GROUP = "<script>alert(1)</script>", "=1+1", "O'Brien [red]"
HOSTILE = 'select channel, subject, "group", x_drop_view_cohort as x, -mean as n from cohort'


@pytest.fixture
def ask(study, cli):
    study.add("a.csv", {LABEL: 60})
    return lambda *arguments: cli("query", *arguments, "--warehouse", study.warehouse)


@pytest.fixture
def hostile(study, ask):
    headings = "file,subject,group,x'); drop view cohort; --"
    study.describe(f"{'A simulated study. ' * 9}\n{headings}\na.csv,{SUBJECT},{GROUP},\x1b[2J")


def test_hostile_text_stays_text_on_the_terminal_and_in_sql(ask, hostile):
    assert ask(HOSTILE).out.splitlines()[2].split("  ")[0] == LABEL
    assert f"{GROUP}  \\x1b[2J" in ask(HOSTILE).out
    found = ask(
        'select subject from cohort where "group" = $g', "--param", f"g={GROUP}", "--format", "json"
    )
    assert json.loads(found.out) == [{"subject": SUBJECT}]
    assert GROUP in ask("group_summary").out
    assert "No rows" not in ask("trend", "--param", "baseline='); --").err


def test_hostile_text_stays_text_in_every_kind_of_file(ask, hostile, tmp_path):
    for suffix in ("csv", "json", "parquet", "XLSX"):
        assert ask(HOSTILE, "--output", tmp_path / f"out.{suffix}")[:2] == (0, "")
    exact = [{"channel": LABEL, "subject": SUBJECT, "group": GROUP, "x": "\x1b[2J", "n": -60}]
    assert json.loads((tmp_path / "out.json").read_text()) == exact
    assert pq.read_table(tmp_path / "out.parquet").to_pylist() == exact
    _, row = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert row == [LABEL, f"'{SUBJECT}", GROUP, r"\x1b[2J", "-60.0"]
    _, cells = openpyxl.load_workbook(tmp_path / "out.XLSX").active.rows
    assert [cell.value for cell in cells] == [LABEL, SUBJECT, GROUP, r"\x1b[2J", -60]
    assert [cell.data_type for cell in cells] == [*"ssssn"]


def test_an_exported_table_is_a_manifest_again(ask, hostile, study):
    ask('select file, subject, "group" from cohort', "--output", study.folder / "out.csv")
    study.describe((study.folder / "out.csv").read_text(), replace=True)
    assert study.cohort('subject, "group"') == [(SUBJECT, GROUP)]


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "xlsx"])
def test_any_type_of_value_can_be_written(ask, tmp_path, suffix):
    sql = """
        select 'nan'::double as a, [1.5] as a, {'b': date '2024-01-02'} as a_2, now() as t,
            sum(1) as n, 1.5 as d, 'x'::blob as b, time '10:00' as c, null as e, uuid() as u
    """
    assert ask(sql, "--output", tmp_path / f"out.{suffix}").status == 0
    assert list(json.loads(ask(sql, "--format", "json").out)[0].items())[:3] == [
        *(("a", None), ("a_3", [1.5]), ("a_2", {"b": "2024-01-02"}))
    ]


def test_a_failed_export_leaves_the_old_file_and_nothing_else(ask, tmp_path):
    (tmp_path / "out").mkdir()
    old = tmp_path / "out" / "old.xlsx"
    old.write_text("old")
    for sql in ("select repeat('x', 40000)", "from range(1048576)", "selec"):
        assert ask(sql, "--output", old).status == 2
    for target in ("new.txt", "nowhere/new.csv"):
        assert ask("cohort", "--output", old.parent / target).status == 2
    assert [(path, path.read_text()) for path in old.parent.iterdir()] == [(old, "old")]


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("select pi_ from channels", "pi_"),
        ("from chanels", "chanels does not exist"),
        ("select group from cohort", 'needs its quotes: "group"'),
        ("select file::int from cohort", "Could not convert"),
        ("select $x", "parameters: x"),
        ("", "empty"),
    ],
)
def test_a_mistake_gives_duckdbs_message_and_the_views(ask, sql, expected):
    result = ask(sql)
    assert (result.status, result.out) == (2, "")
    assert expected in result.err
    assert "Views: cohort, recordings, channels" in result.err


@pytest.mark.parametrize(
    ("table", "keeps_size"),
    [("channels", True), ("manifest_rows", False), ("further_columns", True)],
)
def test_a_damaged_file_is_not_taken_for_a_mistake_or_an_empty_table(
    ask, hostile, study, table, keeps_size
):
    (path,) = (study.root / table).rglob("*.parquet")
    path.write_bytes(bytes(path.stat().st_size if keeps_size else 1))
    for sql in ("select count(subject) from cohort", "group_summary"):
        result = ask(sql)
        assert result.status == 1
        assert path.name in result.err
        assert result.err.count("status --verify") == 1
    assert ask("recordings").status == 0


def test_sql_may_open_with_a_comment(ask):
    assert ask("--format", "csv", "-- why = because\nselect 1 as a;").out == "a\n1\n"
    assert ask("--formt", "csv", "cohort").status == ask("--lst").status == 2


def test_names_are_listed_and_explained_without_a_warehouse(cli):
    listed = json.loads(cli("query", "--list", "--format", "json").out)
    assert [row["name"] for row in listed] == [*QUERIES, *(view.table.name for view in VIEWS)]
    stop = json.loads(cli("query", "--describe", "stop", "--format", "json").out)
    assert {row["name"]: row["unit"] for row in stop}["highest_mean"] == "cm/s"
    assert "Source: the STOP trial" in stop[-1]["meaning"]
    assert cli("query", "--describe", "nothing").status == cli("query").status == 2


def test_every_view_has_exactly_its_documented_columns(study):
    study.add("a.csv")
    found = study.rows(
        "select table_name, column_name, data_type from duckdb_columns() "
        "where schema_name = 'main' and not internal order by table_name, column_index"
    )
    assert [(view, name, kind.lower()) for view, name, kind in found] == [
        (view.table.name, column.name, SQL_TYPES[column.type])
        for view in sorted(VIEWS, key=lambda view: view.table.name)
        for column in view.table.columns
    ]


def test_a_query_imports_nothing_heavy(study):
    study.add("a.csv")
    code = """if True:
        import sys
        from tcdflow.cli import run
        for arguments in ("stop", "from cohort", "--list"):
            assert run(["query", arguments, "--warehouse", sys.argv[1]]) == 0
        sys.exit(", ".join({"pandas", "scipy", "numba", "prefect"} & set(sys.modules)) or None)
    """
    done = subprocess.run([sys.executable, "-c", code, study.warehouse], capture_output=True)
    assert done.returncode == 0, done.stderr
