"""Who can reach the server that tcdflow starts, and what its database keeps."""

import json
import os
import socket
import subprocess
import sys
import textwrap
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest

from prefect_api import listed
from processes import tcdflow, wait_until
from tcdflow.flows import server
from tcdflow.flows.server import HOST, prefect_server
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.tasks import proxies
from warehouses import column, ingest, scan

pytestmark = pytest.mark.xdist_group("prefect")


def test_the_server_wants_a_login_that_only_its_owner_can_read(served):
    url = served["PREFECT_API_URL"]
    for login in (None, ("tcdflow", "")):
        assert httpx.post(f"{url}/flows/filter", auth=login, trust_env=False).status_code == 401
    path = Path(served["PREFECT_HOME"]) / f"tcdflow-login-{urlsplit(url).port}.txt"
    assert path.read_text().strip() == served["PREFECT_API_AUTH_STRING"]
    assert path.stat().st_mode & 0o077 == 0


def test_only_the_servers_own_pages_may_call_it(served):
    url = served["PREFECT_API_URL"]

    def allowed(origin):
        answer = httpx.get(f"{url}/health", headers={"Origin": origin}, trust_env=False)
        return answer.headers.get("access-control-allow-origin")

    own = url.removesuffix("/api")
    assert (allowed(own), allowed("https://example.org")) == (own, None)


def test_a_wrong_login_is_named(served, tmp_path):
    wrong = served | {"PREFECT_API_AUTH_STRING": "tcdflow:wrong"}
    arguments = "ingest", scan(tmp_path / "a.csv"), "--warehouse", tmp_path / "warehouse"
    assert "Set PREFECT_API_AUTH_STRING" in tcdflow(*arguments, env=wrong, status=1).stderr


def test_a_command_finds_the_login_and_notes_never_reach_the_server(served, tmp_path):
    root, note = tmp_path / "warehouse", "Quillfeather coughed" + 100 * "."
    ingest(root, scan(tmp_path / "a.csv"))
    rows = (f"a.csv,exclude,{n / 1000},{n / 1000 + 0.0005:.4f},{note}\n" for n in range(5000))
    (tmp_path / "d.csv").write_text("file,action,start_s,end_s,note\n" + "".join(rows))
    env = {name: value for name, value in served.items() if name != "PREFECT_API_AUTH_STRING"}
    tcdflow("review", tmp_path / "d.csv", "--warehouse", root, env=env)
    tcdflow("reprocess", "--set", "quality.fence=2.5", "--warehouse", root, env=env)
    assert column(root, "select count(*) from decisions") == [5000]
    assert b"Quillfeather" not in database(served)


def test_flows_called_behind_a_proxy_store_no_text_and_few_runs(served, proxy, tmp_path):
    script = """
        import errno, json, sys
        from tcdflow.flows import history
        from tcdflow.flows.ingest import ingest_flow
        from tcdflow.flows.reprocess import reprocess_flow
        from tcdflow.schemas.errors import UsageError
        from tcdflow.tasks import stages
        from prefect import flow

        inbox, root = sys.argv[1:]
        flow(name="not-ours")(lambda: None)()
        real, faults = stages.run_step, [OSError(errno.EIO, "passing", inbox)]

        def faulty(*arguments, **options):
            if faults:
                raise faults.pop()
            return real(*arguments, **options)

        stages.run_step = faulty
        paths = 6000 * [inbox + 50 * "/."]
        print(ingest_flow.with_options(name="renamed")(paths, root))
        try:
            reprocess_flow(root, where="Featherstone = 1")
        except UsageError as error:
            print(json.dumps(str(error)))
        history.RUNS_KEPT = 1
        for _ in range(3):
            ingest_flow.with_options(name="pruned")([inbox], root)
    """
    inbox = tmp_path / "Featherstone"
    scan(inbox / "a.csv")
    (inbox / "empty.csv").touch()
    command = [sys.executable, "-c", textwrap.dedent(script), inbox, tmp_path / "warehouse"]
    done = subprocess.run(command, env=served | proxy, capture_output=True, text=True, timeout=150)
    assert done.returncode == 0, done.stderr
    summary, error = done.stdout.splitlines()
    assert summary == "1 added, 1 failed"
    assert "Featherstone" in json.loads(error)
    assert str(inbox / "empty.csv") in done.stderr

    wait_until(lambda: b"UsageError. Its text" in database(served))
    assert b"OSError. Its text" in database(served)
    assert b"Featherstone" not in database(served)

    def runs(name):
        return listed(served, "flow_runs", flows={"name": {"any_": [name]}})

    assert (len(runs("pruned")), len(runs("not-ours"))) == (2, 1)
    owners = {artifact["flow_run_id"] for artifact in listed(served, "artifacts")}
    assert owners <= {run["id"] for run in listed(served, "flow_runs")}


def database(env):
    return b"".join(path.read_bytes() for path in Path(env["PREFECT_HOME"]).glob("prefect.db*"))


@pytest.fixture
def clean_environment(monkeypatch):
    kept = {
        name: value
        for name, value in os.environ.items()
        if not (name.lower().endswith("_proxy") or name.startswith("PREFECT_API"))
    }
    monkeypatch.setattr(os, "environ", kept)


def test_another_program_on_the_port_is_not_taken_for_the_server(clean_environment, monkeypatch):
    with socket.create_server((HOST, 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(UsageError, match="another --port"), prefect_server(port=port):
            pass
        monkeypatch.setattr(server, "free_port", lambda port: port)  # it came just after the check
        with pytest.raises(TcdflowError, match="did not start"), prefect_server(port=port) as ready:
            ready()
    assert "PREFECT_API_AUTH_STRING" not in os.environ


def test_the_proxy_in_windows_registry_still_serves_other_hosts(clean_environment, monkeypatch):
    monkeypatch.setattr(proxies, "getproxies", lambda: {"https": "proxy.invalid", "no": "lab"})
    proxies.exempt_loopback()
    assert os.environ["https_proxy"] == "proxy.invalid"
    assert os.environ["no_proxy"] == "lab,127.0.0.1,localhost,::1"


def test_on_windows_the_server_gets_a_process_group_of_its_own(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    assert server._away_from_ctrl_c() == {"creationflags": 512}
