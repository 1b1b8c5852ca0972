"""Tables fit the terminal, and lose nothing by it."""

import re
from collections import Counter

import numpy as np
import pytest
from rich.cells import cell_len

from tcdflow.cli.terminal import lines
from warehouses import ingest, scan

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
TEXTS = ("ok", None, "脳血流 左", "low_amplitude,irregular_rhythm,noisy", "/a/long/path" * 9)


@pytest.mark.parametrize("width", [40, 80, 120])
@pytest.mark.parametrize("seed", range(15))
def test_any_table_fits_and_keeps_every_number_whole(monkeypatch, seed, width):
    rng = np.random.default_rng(seed)
    monkeypatch.setenv("COLUMNS", str(width))
    count, columns = rng.choice([0, 1, 3, 30]), []
    for _ in range(rng.integers(1, 30)):
        numbers = (rng.integers(10**6, 10**9, count) * 10 + 1) / 1000
        texts = [TEXTS[each] for each in rng.integers(len(TEXTS), size=count)]
        columns.append(numbers.tolist() if rng.random() < 0.7 else texts)
    names = ["_".join(["pulsatility"] * rng.integers(1, 5)) for _ in columns]
    printed = list(lines(names, list(zip(*columns, strict=True))))
    assert max(map(cell_len, printed)) <= width
    wanted = Counter(str(each) for column in columns for each in column if isinstance(each, float))
    assert wanted <= Counter(NUMBER.findall("\n".join(printed)))


def test_a_table_that_fits_is_left_alone_and_a_wide_one_is_turned(monkeypatch):
    names, rows = ["channel", "mean", "pulsatility_index"], [("MCA", 56.2204, 0.93)]
    assert list(lines(names, rows))[2].split() == ["MCA", "56.22", "0.93"]
    monkeypatch.setenv("COLUMNS", "30")
    assert [line.split() for line in lines(names, rows) if "--" not in line] == [
        *(["channel", "MCA"], ["mean", "56.22"], ["pulsatility_index", "0.93"])
    ]


def test_each_part_of_a_split_table_says_whose_its_rows_are(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    rows = [(side, start, *[123.456] * 6, None) for side in "LR" for start in range(0, 300, 30)]
    *parts, note = "\n".join(lines(["channel", "start_s", *"abcdef", "notes"], rows)).split("\n\n")
    assert len(parts) == 3
    assert all(part.splitlines()[-1].split()[:2] == ["R", "270"] for part in parts)
    assert note == "Empty in these rows: notes"


def test_the_commands_fit_80_columns(cli, tmp_path, monkeypatch):
    path, root = scan(tmp_path / "a.csv", abp=True), tmp_path / "warehouse"
    ingest(root, path)
    monkeypatch.setenv("COLUMNS", "80")
    commands = [
        *(("analyze", path, "--table", name) for name in ("channels", "beats", "transfer")),
        *(("query", name, "--warehouse", root) for name in ("cohort", "audit", "--list")),
        ("status", "--warehouse", root),
    ]
    for command in commands:
        assert 0 < max(map(len, cli(*command).out.splitlines())) <= 80
    assert {"valid_count", "coverage"} <= set(cli("analyze", path).out.split())


def test_a_table_without_rows_keeps_its_headings_in_a_row(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    first, *_ = lines(["channel", "status", "pulsatility_index", "heart_rate_bpm"], [])
    assert first.split()[:2] == ["channel", "status"]
