"""A name is planted wherever text can enter a warehouse, and then sought in all that leaves it."""

import json
import re
import shutil
from dataclasses import replace
from datetime import datetime

import pyarrow.parquet as pq
import pytest

import tcdflow
from tcdflow.cli import run
from tcdflow.jobs.ingestion import reading
from tcdflow.schemas.recording import Event
from tcdflow.schemas.tables.definition import Column, Table
from tcdflow.schemas.views.definitions import VIEWS
from tcdflow.sharing.columns import Rule, rule_for
from tcdflow.sharing.deidentify import Deidentified
from tcdflow.sharing.pseudonyms import Pseudonyms
from tcdflow.sharing.secret import SECRET_FILE
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from warehouses import column, decide, every_row, grow, ingest, reprocess, scan

NAME = "Quillfeather"
PLANTED = re.compile(rf"{NAME}|1987-06-05|05\.06\.1987", re.IGNORECASE)
LABELS = {f"MCA L {NAME} (cm/s)": "cbfv", f"TCD {NAME} (cm/s)": "cbfv", f"ABP {NAME}": "abp"}


def with_planted_header(read):
    def planted(*arguments, **options):
        found = read(*arguments, **options)
        channels = [
            replace(each, unit=NAME) if each.kind == "abp" else each for each in found.channels
        ]
        return replace(
            found,
            channels=tuple(channels),
            started_at=datetime(1987, 6, 5, 10),
            events=(Event(3.0, f"{NAME} coughs"),),
            warnings=(f"{NAME} is no number",),
        )

    return planted


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp(NAME)
    root, inbox = folder / "warehouse", folder / f"{NAME} 05.06.1987"
    scan(inbox / f"{NAME}_b.csv", 1)
    made = simulate(330, rate_hz=100, seed=0, abp=True)
    signals = made.velocity, 0.9 * made.velocity, made.abp
    write_export(inbox / f"{NAME}_a.csv", dict(zip(LABELS, signals, strict=True)), 100)
    (inbox / f"{NAME}_bad.csv").write_text(f"Time,{NAME}\n0,1\n0.01,2\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "read_with", with_planted_header(reading.read_with))
        ingest(root, inbox / f"{NAME}_a.csv", reading={"channels": LABELS})
    ingest(root, inbox, inbox / f"{NAME}_bad.csv")
    ingest(root, grow(inbox / f"{NAME}_b.csv"))
    (first,) = column(root, "select recording_id from recordings where file like '%_a.csv'")
    span = {"recording_id": first, "start_s": 10.0, "end_s": 60.0, "note": f"{NAME} moved"}
    period = span | {"action": "period", "name": NAME, "channel": f"TCD {NAME} (cm/s)"}
    decide(root, {first: [period, span | {"action": "exclude", "end_s": 12.0}]})
    reprocess(root, {"quality": {"fence": 2.0}})
    manifest = folder / f"{NAME}.csv"
    manifest.write_text(
        f"file,subject,visit,group,vessel,depth,note,{NAME},years\n"
        f"{NAME}_a.csv,{NAME},1987-06-05,{NAME}s,,52,seen,{NAME},61\n"
        f"{NAME}_b.csv,{NAME},{NAME},{NAME}s,{NAME},52,seen,{NAME},61\n"
        f"{NAME}_absent.csv,{NAME} junior,,,,,,,\n"
    )
    run(
        ["manifest", str(manifest), "--pattern", f"{NAME}_{{letter}}.csv", "--warehouse", str(root)]
    )
    return root


@pytest.fixture
def exported(cli, root, tmp_path):
    def export(*options, warehouse=root):
        result = cli("export", tmp_path / "out", "--warehouse", warehouse, *options)
        assert result.status == 0, result.err
        return {path.stem: pq.read_table(path) for path in (tmp_path / "out").iterdir()}

    return export


@pytest.fixture(scope="module")
def leaks(root):
    """Finds the planted texts, and hashes by which a holder of a source file could recognise it."""
    hashes = column(root, "select unnest([source_sha256[:12], recording_id[:12]]) from recordings")
    return lambda text: [*PLANTED.findall(text), *(each for each in hashes if each in text)]


def decoded(table):
    return repr([table.to_pydict(), table.schema.metadata]) + str(
        [each.cast("string").to_pylist() for each in table.columns if each.type == "timestamp[us]"]
    )


def test_every_text_and_time_column_is_classified():
    columns = [(view.table.name, each) for view in VIEWS for each in view.table.columns]
    missing = [f"{view}.{each.name}" for view, each in columns if not rule_for(view, each)]
    assert not missing, "Add these to _COLUMNS in src/tcdflow/sharing/columns.py."


def test_a_column_that_is_not_classified_leaves_empty(root):
    types = {"remark": "text", "seen_at": "float", "gain": "float"}
    table = Table("new", "", tuple(Column(name, kind, "") for name, kind in types.items()))
    with tcdflow.connect(root) as db:
        sql = Deidentified(root, db, ()).sql(table, "(select 'x' remark, 1 seen_at, 2 gain)")
        assert db.sql(sql).fetchall() == [(None, None, 2)]


def test_a_plain_export_holds_the_rows_of_every_view(exported, root):
    tables, expected = exported(), every_row(root)
    assert tables.keys() == expected.keys()
    for name, table in tables.items():
        rows = [tuple(row.values()) for row in table.to_pylist()]
        assert sorted(map(repr, rows)) == sorted(map(repr, expected[name])), name


def test_nothing_planted_leaves_in_an_export_and_no_measurement_changes(exported, leaks):
    plain, shared = exported(), exported("--deidentify")
    planted_in = {name for name, table in plain.items() if PLANTED.search(decoded(table))}
    assert planted_in > {"events", "decisions", "transfer", "failures", "patterns", "provenance"}
    for name, table in shared.items():
        assert not leaks(decoded(table)), name
        assert table.num_rows == plain[name].num_rows, name
    for name in ("mean", "onset_s"):
        before, after = (each["beats"][name].drop_null().sort() for each in (plain, shared))
        assert before == after
    cohort = shared["cohort"]
    assert cohort["depth"].null_count == cohort.num_rows
    assert sorted(cohort["channel"].to_pylist()) == ["ABP", "CBFV", "MCA left", "MCA left"]
    keys = ["recording_id", "channel"]
    joined = shared["beats"].select(keys).join(cohort.select(keys), keys, join_type="inner")
    assert joined.num_rows == shared["beats"].num_rows


def test_nothing_planted_leaves_in_a_report(cli, root, leaks, tmp_path):
    def pages(*arguments):
        result = cli("report", *arguments, "--warehouse", root, "--output", tmp_path / "out")
        assert result.status == 0, result.err
        found = sorted((tmp_path / "out").rglob("*.html"))
        library = re.compile(r'id="library">[^<]*')  # compressed, and the same in every report
        return [f"{path.name} {library.sub('', path.read_text())}" for path in found]

    assert all(map(leaks, pages()))
    (first,) = column(root, "select recording_id from recordings where file like '%_a.csv'")
    pages("--deidentify")
    shared = pages(first, "--deidentify")
    assert list(map(leaks, shared)) == 4 * [[]]
    assert all("MCA left" in page and "subject_" in page for page in shared)
    assert not any("Not analysed" in page for page in shared)


def test_pseudonyms_are_stable_and_depend_on_the_secret(exported, root, tmp_path):
    def subjects(**where):
        return set(exported("--deidentify", **where)["cohort"]["subject"].to_pylist())

    first = subjects()
    copy = shutil.copytree(root, tmp_path / "copy")
    assert len(first) == 1
    assert subjects(warehouse=copy) == first
    (copy / SECRET_FILE).unlink()
    assert not subjects(warehouse=copy) & first


def test_only_the_columns_asked_for_are_kept(exported):
    shared = exported("--deidentify", "--keep", "group,years", "--keep", "note", "--keep", "period")
    (row, *_) = shared["cohort"].to_pylist()
    assert (row["group"], row["years"], row["note"], row["visit"]) == (f"{NAME}s", 61, "seen", None)
    assert NAME not in row
    assert shared["decisions"]["note"].null_count == 2
    assert shared["decisions"]["name"].drop_null().to_pylist() == [NAME]
    assert shared["periods"]["period"].to_pylist() == [NAME]


def test_text_in_parameters_gets_the_pseudonym_that_it_has_as_a_name(root):
    with tcdflow.connect(root) as db:
        names = Pseudonyms(db, b"secret", set())
    for own in (tcdflow.Parameters(), tcdflow.Parameters.published()):
        assert json.loads(names.shown(Rule.SETTINGS, own.model_dump_json())) == own.model_dump(
            mode="json"
        )
    given, shown = json.dumps({"quality": {NAME: [NAME, 2]}}), names.shown(Rule.NAME, NAME)
    assert names.shown(Rule.SETTINGS, given) == given.replace(NAME, shown) != given


@pytest.mark.parametrize(
    ("options", "said"),
    [("--keep group", "goes with --deidentify"), ("--deidentify --keep yaers", "years")],
)
def test_wrong_usage_writes_nothing(cli, root, tmp_path, options, said):
    result = cli("export", tmp_path / "out", "--warehouse", root, *options.split())
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert said in result.err


def test_a_damaged_secret_or_table_leaves_an_earlier_export_whole(cli, exported, root, tmp_path):
    before, copy = exported("--deidentify"), shutil.copytree(root, tmp_path / "copy")
    (copy / SECRET_FILE).write_text("")
    result = cli("export", tmp_path / "out", "--deidentify", "--warehouse", copy)
    assert (result.status, "is damaged" in result.err) == (1, True)
    for path in (copy / "events").rglob("*.parquet"):
        path.unlink()
    result = cli("export", tmp_path / "out", "--warehouse", copy)
    assert (result.status, "--verify" in result.err) == (1, True)
    assert {path.stem: pq.read_table(path) for path in (tmp_path / "out").iterdir()} == before


def test_other_files_in_the_folder_are_named(cli, root, tmp_path):
    (tmp_path / "list.xlsx").touch()
    assert "list.xlsx" in cli("export", tmp_path, "--deidentify", "--warehouse", root).err
