"""The commands as a user runs them: real processes, real Prefect and a real Dask cluster."""

import json
import os
import re
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import httpx
import matplotlib.image
import psutil
import pytest

import tcdflow as library
from prefect_api import listed
from processes import TCDFLOW, is_gone, running, tcdflow, wait_until
from shared_data import device
from tcdflow.analysis import all_tables
from tcdflow.flows.server import HOST, free_port
from tcdflow.warehouse.store import Snapshot
from warehouses import column, every_row, ingest, query, reprocess, scan, scans

pytestmark = pytest.mark.xdist_group("prefect")

EXPORTS = {
    "dwl_bilateral.exp": ["cbfv", "cbfv"],
    "healthy_semicolon.CSV": ["abp", "cbfv", "cbfv"],
    "stroke_first_half.DAT": ["abp", "cbfv", "cbfv"],
    "labchart_a.txt": ["abp", "cbfv"],
    "labchart_a.mat": ["abp", "cbfv"],
    "compression_1.mat": ["abp", "cbfv"],
    "finger_1.csv": ["abp", "cbfv"],
    "finger_5.csv": ["abp", "cbfv"],
}


def published(root):
    return len(Snapshot.or_empty(root).catalog.batches)


def assert_equal_to_analyze(root, paths):
    with library.connect(root) as db:
        for path in paths:
            direct = all_tables(library.read(path), library.Parameters())
            for view, expected in direct.items():
                sql = (
                    f"select v.* from {view} v join recordings using (recording_id) where file = ?"
                )
                stored = (
                    db.sql(sql, params=[path.name]).to_arrow_table().select(expected.column_names)
                )
                assert sorted(map(repr, stored.to_pylist())) == sorted(
                    map(repr, expected.to_pylist())
                ), view


def test_the_flow_equals_analyze_on_simulated_exports(served, tmp_path):
    root, inbox = tmp_path / "warehouse", tmp_path / "inbox"
    scan(inbox / "long.csv", duration_s=330, abp=True, waveform="spiked")
    scan(inbox / "irregular.csv", seed=1, irregular=True)
    tcdflow("ingest", inbox, "--warehouse", root, env=served)
    assert_equal_to_analyze(root, inbox.iterdir())
    assert column(root, "select count(gain) from transfer") == [3]


def test_real_exports_need_no_options_and_the_flow_equals_analyze(served, tmp_path):
    root = tmp_path / "warehouse"
    done = tcdflow("ingest", *map(device, EXPORTS), "--warehouse", root, "--verbose", env=served)
    kinds = "select file, list(kind order by kind) from cohort group by file"
    assert dict(query(root, kinds)) == EXPORTS

    assert_equal_to_analyze(root, map(device, EXPORTS))

    logs = repr(listed(served, "logs"))
    everything = done.stderr + logs + repr(every_row(root)["recordings"])
    stored = b"".join(path.read_bytes() for path in root.rglob("*") if path.is_file())
    for private in ("Placeholder", "17:4:1961", "1961-04-17"):
        assert private not in everything
        assert private.encode() not in stored


def test_the_demo_runs_on_its_own_server_behind_a_proxy_without_log_noise(alone, proxy, tmp_path):
    root = tmp_path / "warehouse"
    done = tcdflow("demo", "--warehouse", root, env=alone | proxy)
    assert "simulated" in done.stdout
    assert "Flow run" not in done.stderr
    assert done.stderr.split()[-1].endswith(".html")
    assert column(root, "select count(*) from channels where status != 'ok'") == [1]


def test_a_bad_file_is_named_and_gives_status_1_but_costs_no_other(served, tmp_path):
    root, inbox = tmp_path / "warehouse", scans(tmp_path / "inbox", 2)
    matplotlib.image.imsave(inbox / "photo.csv", [[0, 1]], format="png")
    (tmp_path / "m.csv").write_text("file,subject\nscan-00.csv,007\nabsent.csv,008\n")
    arguments = "ingest", inbox, "--warehouse", root, "--manifest", tmp_path / "m.csv"
    done = tcdflow(*arguments, env=served, status=1)
    assert "photo.csv: is an image" in done.stderr
    assert "absent.csv" in done.stderr
    assert column(root, "select subject from cohort order by file") == ["007", None]

    (tmp_path / "d.csv").write_text("file,action,start_s,end_s\nscan-00.csv,exclude,0,30\n")
    tcdflow("review", tmp_path / "d.csv", "--warehouse", root, env=served)
    assert column(root, "select status from cohort order by file") == ["excluded", "ok"]


def test_a_task_that_fails_once_is_retried_but_a_final_error_is_not(served, tmp_path):
    script = """
        import errno, json, sys
        from tcdflow.flows.ingest import ingest_flow
        from tcdflow.schemas.errors import WarehouseError
        from tcdflow.tasks import stages

        real, calls = stages.run_step, []
        faults = {"onsets": OSError(errno.EIO, "passing"), "peaks": WarehouseError("final")}

        def faulty(stage, job, **options):
            calls.append(job.next_stage)
            if job.next_stage in faults:
                raise faults.pop(job.next_stage)
            return real(stage, job, **options)

        stages.run_step = faulty
        try:
            ingest_flow([sys.argv[1]], sys.argv[2])
        except WarehouseError:
            print(json.dumps(calls))
        faults["metrics"] = OSError(errno.EIO, "passing")
        print(ingest_flow([sys.argv[1]], sys.argv[2]))
    """
    arguments = [scan(tmp_path / "a.csv"), tmp_path / "warehouse"]
    command = [sys.executable, "-c", textwrap.dedent(script), *arguments]
    done = subprocess.run(command, env=served, capture_output=True, text=True, check=True)
    calls, summary = done.stdout.splitlines()
    assert json.loads(calls) == [
        "screen",
        "filter",
        "onsets",
        "onsets",
        "repair",
        "heartbeats",
        "peaks",
    ]
    assert summary == "1 added"
    assert column(tmp_path / "warehouse", "select status from channels") == ["ok"]


def test_workers_end_with_a_killed_run_and_a_rerun_gives_the_local_rows(served, tmp_path):
    root, local = tmp_path / "warehouse", tmp_path / "local"
    inbox = scans(tmp_path / "inbox", 5, duration_s=120, abp=True)
    arguments = "ingest", inbox, "--warehouse", root, "--workers", 2
    with running([*TCDFLOW, *arguments], tmp_path / "log", served) as process:
        wait_until(lambda: list(root.glob(".staging/onsets/*")), tmp_path / "log")
        workers = process.children(recursive=True)
        process.kill()
        assert len(workers) >= 2
        wait_until(lambda: all(map(is_gone, workers)))
    tcdflow("ingest", inbox, "--warehouse", root, env=served)
    tcdflow(
        "reprocess", "--set", "quality.fence=2", "--warehouse", root, "--workers", 2, env=served
    )
    ingest(local, inbox)
    reprocess(local, {"quality": {"fence": 2.0}})
    assert every_row(root) == every_row(local)


def test_verify_names_a_damaged_file_and_rebuilds_it(served, tmp_path):
    root = tmp_path / "warehouse"
    ingest(root, scan(tmp_path / "a.csv"))
    before, (path,) = every_row(root), (root / "beats").rglob("*.parquet")
    path.write_bytes(b"damaged")
    assert str(path) in tcdflow("status", "--verify", "--warehouse", root, env=served).stderr
    assert every_row(root) == before


def test_a_dask_run_that_loses_a_worker_gives_the_local_rows(served, tmp_path):
    root, inbox = tmp_path / "warehouse", scans(tmp_path / "inbox", 5, duration_s=120, abp=True)
    unset = {name: value for name, value in served.items() if not name.startswith("PREFECT_API")}
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, here = f"tcp://{HOST}:{port}", ["--host", HOST, "--dashboard-address", f"{HOST}:0"]
    worker = [*dask, "worker", address, *here, "--no-nanny", "--nthreads", 1, "--no-dashboard"]
    command = [*TCDFLOW, "ingest", inbox, "--warehouse", root, "--dask", address]
    logs = [tmp_path / f"{name}.log" for name in ("scheduler", "one", "two", "tcdflow")]
    with (
        running([*dask, "scheduler", "--port", port, *here, "--no-dashboard"], logs[0], served),
        running(worker, logs[1], unset) as doomed,
        running(worker, logs[2], unset),
    ):
        wait_until(lambda: all("Registered to" in log.read_text() for log in logs[1:3]), logs[1])
        with running(
            command, logs[3], served | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
        ) as run:
            wait_until(lambda: "Task run" in logs[1].read_text(), logs[3])
            doomed.kill()
            assert published(root) == 0
            wait_until(lambda: run.poll() is not None, logs[3])
            assert run.returncode == 0, logs[3].read_text()
    ingest(tmp_path / "local", inbox)
    assert every_row(root) == every_row(tmp_path / "local")


@pytest.mark.xdist_group("serve")
def test_serve_ingests_on_schedule_and_stops_all_that_it_started(alone, tmp_path):
    root, inbox, log = tmp_path / "warehouse", scans(tmp_path / "inbox", 1), tmp_path / "log"
    port = free_port()
    options = "--every", 2, "--settle", 1, "--port", port, "--pattern", "scan-{subject}.csv"
    with running([*TCDFLOW, "serve", inbox, "--warehouse", root, *options], log, alone) as process:
        wait_until(lambda: published(root) == 1, log)
        scan(inbox / "scan-01.csv", 1)
        wait_until(lambda: log.read_text().count("1 added") == 2, log)
        assert column(root, "select subject from cohort order by file") == ["00", "01"]

        login = Path(re.search(r"its login is in (.*)\)", log.read_text())[1])
        api = {
            "PREFECT_API_URL": f"http://{HOST}:{port}/api",
            "PREFECT_API_AUTH_STRING": login.read_text().strip(),
        }
        runs = listed(api, "flow_runs", sort="EXPECTED_START_TIME_ASC")
        assert any(run["auto_scheduled"] and run["start_time"] for run in runs)
        artifacts = listed(api, "artifacts")
        own = {run["id"] for run in runs if run["deployment_id"]}
        summaries = [a["data"] for a in artifacts if a["key"] and a["flow_run_id"] in own]
        assert sum({"outcome": "added", "count": 1} in json.loads(each) for each in summaries) == 2
        assert httpx.get(f"http://{HOST}:{port}/", follow_redirects=True).status_code == 200

        assert tmp_path.name not in repr([runs, listed(api, "deployments"), listed(api, "logs")])

        def ids(*states):
            chosen = {"state": {"type": {"any_": states}}, "deployment_id": {"is_null_": False}}
            found = listed(
                api, "flow_runs", flow_runs=chosen, sort="EXPECTED_START_TIME_ASC", limit=20
            )
            return [run["id"] for run in found]

        wait_until(lambda: not ids("PENDING", "RUNNING"), log)
        completed, next_two = ids("COMPLETED"), set(ids("SCHEDULED")[:2])
        assert len(next_two) == 2
        wait_until(lambda: not next_two & set(ids("SCHEDULED", "PENDING", "RUNNING")), log)
        assert ids("COMPLETED") == completed  # with nothing new, they were dropped

        started = process.children(recursive=True)
        listening = [c for each in started if not is_gone(each) for c in _connections(each)]
        assert {each.laddr.ip for each in listening if each.status == "LISTEN"} == {HOST}
        os.killpg(process.pid, signal.SIGINT)  # as a terminal sends Ctrl-C
        wait_until(lambda: process.poll() is not None, log)
        assert process.returncode == 0, log.read_text()
        wait_until(lambda: all(map(is_gone, started)))
    assert "Traceback" not in log.read_text()
    assert not login.exists()


def _connections(process):
    try:
        return process.net_connections()
    except psutil.NoSuchProcess:
        return []
