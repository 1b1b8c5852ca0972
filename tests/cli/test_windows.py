"""Windows cannot be run here, so its behaviour is injected."""

import codecs
import errno
import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from processes import TCDFLOW
from tcdflow import aside
from warehouses import ingest, scan

POLISH = "select 'Łódź' as place"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows")
    ingest(folder / "warehouse", scan(folder / "day [1]/a.csv"), scan(folder / "day [1]/b.csv", 1))
    return folder / "warehouse"


def test_redirected_csv_is_utf_8_and_only_a_new_file_gets_a_byte_order_mark(root, tmp_path):
    command = [*TCDFLOW, "query", POLISH, "--format", "csv", "--warehouse", root]
    env, expected = os.environ | {"PYTHONIOENCODING": "cp1252"}, "place\nŁódź\n".encode()
    assert subprocess.run(command, env=env, capture_output=True).stdout == expected
    for _ in range(2):
        with (tmp_path / "out.csv").open("ab") as file:
            subprocess.run(command, env=env, stdout=file)
    assert (tmp_path / "out.csv").read_bytes() == codecs.BOM_UTF8 + 2 * expected


@pytest.mark.parametrize(
    ("sql", "is_marked"),
    [(POLISH, True), ('select 1 as "µV"', True), ("select 'plain', [1], null", False)],
)
def test_a_csv_file_has_the_mark_if_excel_needs_it(cli, root, tmp_path, sql, is_marked):
    assert cli("query", sql, "--output", tmp_path / "out.csv", "--warehouse", root).status == 0
    assert (tmp_path / "out.csv").read_bytes().startswith(codecs.BOM_UTF8) == is_marked


@pytest.mark.parametrize(("pattern", "count"), [("*.csv", 2), ("a.?sv", 1), ("../**/b.csv", 1)])
def test_wildcards_that_the_shell_left_are_expanded(cli, root, pattern, count):
    result = cli("ingest", root.parent / "day [1]" / pattern, "--warehouse", root)
    assert result.status == 0
    assert f"{count} already known" in result.err


def test_a_closed_pipe_that_comes_as_einval_is_no_error(cli, root, monkeypatch):
    class Closed(io.FileIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    reading, writing = os.pipe()
    os.close(reading)
    with Closed(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", codecs.getwriter("utf-8")(pipe))
        result = cli("query", "beats", "--format", "csv", "--warehouse", root)
    assert (result.status, result.err) == (0, "")


@pytest.mark.parametrize(("refusals", "status", "content"), [(2, 0, "n\n1\n"), (99, 1, "old")])
def test_a_file_that_is_held_open_is_waited_for_and_then_named(
    cli, root, tmp_path, monkeypatch, refusals, status, content
):
    real, left, target = Path.replace, list(range(refusals)), tmp_path / "out.csv"

    def replace(source, to):
        if left:
            left.pop()
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(source, to)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(aside, "_WAITS_S", (0, 0, 0))
    target.write_text("old")
    result = cli("query", "select 1 as n", "--output", target, "--warehouse", root)
    assert (result.status, target.read_text()) == (status, content)
    assert ("open in Excel" in result.err) == bool(status)
    assert list(tmp_path.iterdir()) == [target]


def test_ctrl_break_interrupts_as_ctrl_c_does():
    script = f"""if True:
        import signal
        from tcdflow import cli

        signal.SIGBREAK = {signal.SIGUSR1.value}
        cli.run = lambda _: signal.raise_signal(signal.SIGBREAK)
        try:
            cli.main()
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "interrupted\n"
