"""The commands that need no Prefect server, and what all commands have in common."""

import csv
import io
import json
import subprocess
import sys
import tomllib

import pytest

import tcdflow
from shared_data import shared
from tcdflow.cli import app
from warehouses import column, every_row, ingest, reprocess, scan, scans

COMMANDS = [name for name in app if not name.startswith("-")]


@pytest.fixture
def root(tmp_path):
    ingest(tmp_path / "warehouse", scans(tmp_path / "inbox", 2))
    return tmp_path / "warehouse"


def imported_by(*arguments):
    script = "import sys; from tcdflow.cli import run; run(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    result = cli(command, "--help")
    assert result.status == 0
    assert f"tcdflow {command}" in result.out


def test_help_does_not_break_lines_where_its_docstrings_do(cli):
    lines = cli("ingest", "--help").out.splitlines()
    assert any("Source files" in line and "reading options change" in line for line in lines)
    assert any("Sampling rate" in line and "is an error" in line for line in lines)


def test_the_examples_overwrite_nothing(cli, tmp_path):
    (tmp_path / "rest.csv").write_text("mine")
    assert cli("examples", tmp_path).status == cli("examples", tmp_path / "rest.csv").status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_help_imports_nothing_heavy():
    assert not imported_by("--help") & {"numpy", "pyarrow", "pydantic", "duckdb", "prefect"}


def test_a_query_does_without_the_readers_and_the_analysis(root):
    imported = imported_by("query", "from channels", "--warehouse", root)
    assert "duckdb" in imported
    assert not imported & {"tcdflow.readers", "numba", "prefect"}


def test_analyze_and_an_ingestion_of_nothing_new_do_without_prefect(root, tmp_path):
    assert not imported_by("analyze", tmp_path / "inbox/scan-00.csv") & {"prefect", "scipy.signal"}
    assert not imported_by("ingest", tmp_path / "inbox", "--warehouse", root) & {"prefect", "numba"}


def test_analyze_gives_the_same_numbers_in_every_format(cli, tmp_path):
    path = scan(tmp_path / "a.csv", mean_cm_s=60)
    (as_json,) = json.loads(cli("analyze", path, "--format", "json").out)
    (as_csv,) = csv.DictReader(io.StringIO(cli("analyze", path, "--format", "csv").out))
    assert as_json["mean"] == float(as_csv["mean"]) == pytest.approx(60, rel=0.05)
    assert f"{as_json['mean']:.1f}"[:-1] in cli("analyze", path).out


@pytest.mark.parametrize("table", ["windows", "beats", "spans", "autoregulation", "transfer"])
def test_analyze_prints_each_table(cli, tmp_path, table):
    result = cli("analyze", scan(tmp_path / "a.csv", abp=True), "--table", table)
    assert (result.status, result.out.split()[0]) == (0, "channel")


def test_analyze_takes_beat_means_for_ari(cli):
    assert "5.91" in cli("analyze", shared("carnet_sample.csv"), "--table", "ari").out


def test_analyze_takes_beat_means_for_the_transfer_function(cli):
    out = cli("analyze", shared("carnet_sample.csv"), "--table", "transfer", "--format", "json")
    gains = [row["gain_percent"] for row in json.loads(out.out) if row["channel"] == "mcav_l"]
    assert gains == pytest.approx([1.04, 1.48, 1.85], abs=0.005)


def test_analyze_draws_a_plot(cli, tmp_path):
    assert cli("analyze", scan(tmp_path / "a.csv"), "--plot", tmp_path / "a.png").status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_an_unreadable_file_gives_status_1_and_its_name(cli, tmp_path):
    result = cli("analyze", tmp_path / "absent.csv")
    assert (result.status, result.out) == (1, "")
    assert "absent.csv" in result.err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("analyze a.csv --set quality.fense=2", "Choose from:"),
        ("analyze a.csv --set quality.fence=-1", "quality.fence = -1"),
        ("analyze a.csv --set quality.fence", "has no value"),
        ("analyze a.csv --params absent.toml", "absent.toml"),
        ("analyze a.csv --channel TCD", "NAME=KIND"),
        ("analyze a.csv --rate 0", "greater than 0"),
        ("analyze a.csv --tabel beats", "--tabel"),
        ("ingest a.csv --workers 0", "1 or more"),
        ("serve .", "--every"),
        ("serve absent --every 5", "not a folder"),
    ],
)
def test_wrong_usage_gives_status_2_and_a_remedy(cli, arguments, said):
    result = cli(*arguments.split())
    assert result.status == 2
    assert said in result.err


def test_set_overrides_the_file_which_overrides_the_preset(cli, tmp_path):
    (tmp_path / "p.toml").write_text("[quality]\nfence = 2.0\nwindow_s = 20\n")
    options = "--preset", "published", "--params", tmp_path / "p.toml", "--set", "quality.fence=3"
    printed = tcdflow.Parameters.model_validate(tomllib.loads(cli("parameters", *options).out))
    assert (printed.quality.fence, printed.quality.window_s) == (3, 20)
    assert printed.onsets == tcdflow.Parameters.published().onsets


@pytest.mark.parametrize("value", ["ed,bl", "[ed, bl]", '["ed", "bl"]', "ED,BL"])
def test_a_list_can_be_set_as_people_type_it(cli, value):
    printed = tomllib.loads(cli("parameters", "--set", f"quality.features={value}").out)
    assert sorted(printed["quality"]["features"]) == ["BL", "ED"]


def test_every_parameter_is_documented():
    for name, section in tcdflow.Parameters():
        for field, info in type(section).model_fields.items():
            assert info.description, f"{name}.{field}"


def test_a_missing_warehouse_is_named_and_not_created(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("TCDFLOW_WAREHOUSE", str(tmp_path / "absent"))
    for command in ("status", "compact", "reprocess"):
        result = cli(command)
        assert result.status == 1
        assert f"no warehouse at {tmp_path / 'absent'}" in result.err
    assert list(tmp_path.iterdir()) == []


def test_a_known_failure_is_repeated_with_status_1(cli, root, tmp_path):
    (tmp_path / "inbox/empty.csv").touch()
    ingest(root, tmp_path / "inbox")
    result = cli("ingest", tmp_path / "inbox", "--warehouse", root)
    assert result.status == 1
    assert "empty.csv" in result.err
    status = json.loads(cli("status", "--warehouse", root, "--format", "json").out)
    assert (status["recordings"], status["failed"], len(status["failures"])) == (2, 1, 1)


def test_a_dry_run_names_the_stages_and_changes_nothing(cli, root):
    before = every_row(root)
    options = "--set", "quality.fence=2", "--where", "file = 'scan-01.csv'", "--format", "json"
    rows = json.loads(cli("reprocess", "--dry-run", "--warehouse", root, *options).out)
    to_run = {row["stage"]: row["recordings_to_run"] for row in rows if row["recordings_to_run"]}
    assert to_run == dict.fromkeys(
        ["quality", "metrics", "autoregulation", "pressure_flow", "responses"], 1
    )
    assert every_row(root) == before


def test_going_back_needs_no_prefect(cli, root):
    (first,) = column(root, "select parameter_set from parameter_sets")
    reprocess(root, {"quality": {"fence": 2.0}})
    assert "default, quality.fence=2.0" in cli("status", "--warehouse", root).out
    assert "prefect" not in imported_by("reprocess", "--use", first, "--warehouse", root)
    assert column(root, "select distinct parameter_set from beats") == [first]


def test_the_demo_stays_out_of_a_real_warehouse(cli, root):
    assert cli("demo", "--warehouse", root).status == 2
    assert not (root / "demo").exists()


def test_forget_takes_the_start_of_an_id_and_names_the_source(cli, root):
    (name,) = column(root, "select recording_id from recordings where file = 'scan-00.csv'")
    assert cli("forget", "", "--warehouse", root).status == 2
    assert "scan-00.csv" in cli("forget", name[:8], "--warehouse", root).err
    assert column(root, "select file from recordings") == ["scan-01.csv"]
