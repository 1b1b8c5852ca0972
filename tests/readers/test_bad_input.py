"""Broken, hostile and private content: the only outcomes are a recording or an InputError."""

import errno
import gzip
import io
import os
import random
import traceback
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tcdflow
from tcdflow.readers import limits
from tcdflow.readers.channels.gaps import lay_out
from tcdflow.readers.failures import as_input_errors
from text_files import (
    BIRTHDAY,
    NAME,
    clock,
    dwl,
    labchart,
    read,
    refusal,
    table,
    untimed,
    with_line,
    write,
)

PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (PNG, "is an image"),
        (bytes(5000), "not a recording"),
        ("Time (s),MCAv\n", "no rows of samples"),
        (dwl()[:120], "no rows of samples"),
        ("\n\n\n", "no rows of samples"),
        (gzip.compress(table().encode())[:-300], "cut short"),
        (b"PAR1" + bytes(100), "cut short"),
        ("1," * 1_000_000, "line over the limit"),
        (("1," * 600 + "1\n") * 10, "limit of 512"),
    ],
    ids=lambda value: value if len(value) < 22 and isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_the_cause(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (
        ("absent.csv", "does not exist"),
        ("", "is a folder"),
        ("pipe", "is a pipe"),
    ):
        with pytest.raises(tcdflow.InputError, match=cause):
            tcdflow.read(tmp_path / name)


@pytest.mark.parametrize(
    "fault", [OSError(errno.EIO, "I/O"), OSError(errno.ESTALE, "NFS"), MemoryError()]
)
def test_a_fault_that_may_pass_is_not_the_files(fault):
    with pytest.raises(type(fault)), as_input_errors(Path("scan.csv"), "text"):
        raise fault


@pytest.mark.parametrize(
    "fault", [ValueError(NAME), OSError(NAME), PermissionError(errno.EACCES, NAME)]
)
def test_a_librarys_message_is_not_passed_on(fault):
    with pytest.raises(tcdflow.InputError) as caught, as_input_errors(Path("scan.csv"), "text"):
        raise fault
    assert NAME not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "text",
    [
        dwl(),
        "".join(dwl().splitlines(keepends=True)[:3] + dwl().splitlines(keepends=True)[6:]),
        dwl() + dwl(),
        dwl().replace("\t\r\n", f"\t{NAME} moved\r\n", 1),
        f"Patient,{NAME}\nBorn,{BIRTHDAY}\n" + untimed().partition("\n")[2],
        f"Name: {NAME}\n" + "60\n61\n" * 50,
        "Name,Birth date,t,MCAv\n" + "".join(f"{NAME},19571123,{n / 100},{n}\n" for n in range(99)),
        "".join(f"{n / 100},{n % 7},{NAME}\n" for n in range(99)),
        with_line(table(), 300, f"2.98,{NAME},90"),
    ],
    ids=range(9),
)
def test_names_and_birth_dates_go_nowhere(tmp_path, text):
    try:
        recording = read(tmp_path, text, rate_hz=100, channels={"2": "cbfv", "absent": "abp"})
        told = repr(recording)
    except tcdflow.InputError as error:
        told = str(error)
    assert "Zebedee" not in told
    assert "1957" not in told


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (table(np.r_[0:300, 10**10 : 10**10 + 300] / 100), {}, "limit of 31"),
        (table(np.r_[0:300, 10**8 : 10**8 + 300] / 100), {}, "gaps of"),
        (labchart() + labchart(5 * 365 * 86_400), {}, "limit of 31"),
        (untimed(), {"rate_hz": 1e-9}, "limit of 31"),
    ],
    ids=["years", "days", "blocks", "rate"],
)
def test_a_huge_span_is_refused_before_it_is_allocated(tmp_path, content, options, cause):
    read(tmp_path, table())  # so that imports are not counted
    tracemalloc.start()
    try:
        assert cause in refusal(tmp_path, content, **options)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


def test_a_compression_bomb_is_refused(tmp_path):
    member = gzip.compress((b"0" * 60 + b"\n") * 100_000)
    assert "200 times" in refusal(tmp_path, gzip.compress(b"MCAv\n") + member * 8, rate_hz=100)


def test_a_file_over_the_size_limit_is_not_opened(tmp_path):
    path = write(tmp_path, table())
    os.truncate(path, limits.MAX_FILE_BYTES + 1)  # sparse
    with pytest.raises(tcdflow.InputError, match="limit of 32 GiB"):
        tcdflow.read(path)
    path.unlink()


def test_the_limits_hold_a_week_of_24_channels_and_not_of_48():
    week = 7 * 86_400 * 125
    limits.check_shape(Path("week"), week, 125, channels=24)
    with pytest.raises(tcdflow.InputError, match="samples"):
        limits.check_shape(Path("week"), week, 125, channels=48)


def test_blocks_keep_their_gaps_and_may_overlap_only_by_drift():
    ones = np.ones(2)
    laid = lay_out(Path("f"), [(0.01, ones), (0.02, 2 * ones), (0.06, 3 * ones)], 100)
    np.testing.assert_array_equal(laid, [np.nan, 1, 1, 2, 2, np.nan, 3, 3])
    with pytest.raises(tcdflow.InputError, match="backwards: block 2"):
        lay_out(Path("f"), [(5, ones), (1, ones)], 100)


def first_lines(text, count=60):
    return "".join(text.splitlines(keepends=True)[:count]).encode()


ISO = [f"2024-03-25T{clock(86_399.7 + row / 100)}" for row in range(30)]
SEEDS = {
    "table": first_lines(table()),
    "untimed": first_lines("fs;100\n" + untimed().replace(",", ";").replace(".", ",")),
    "spaces": first_lines(table().replace(",", "  ")),
    "timestamps": table(ISO, "Time,MCAv,ABP").encode(),
    "dwl": first_lines(dwl()),
    "labchart": first_lines(labchart(0, {9: "#* a"})) + first_lines(labchart(9)),
}
SPLICES = [
    *(bytes([byte]) for byte in b'\n\r\t,;" :.-=#\0\xff9e'),
    b"1e999",
    b"-1e308",
    b"nan",
    b"inf",
    b"9" * 30,
]


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(len(content) + 1) if rng.random() < 0.6 else rng.randrange(250)
        other = rng.randrange(len(content) + 1)
        new = rng.choice(
            [b"", rng.choice(SPLICES), rng.choice(SPLICES), content[other : other + 60]]
        )
        content[at : at + rng.choice([0, 0, 1, 1, 4, 40, 10**6 if rng.random() < 0.2 else 2])] = new
    return bytes(content)


@pytest.mark.parametrize("seed", SEEDS)
def test_fuzzed_text_is_read_or_refused_on_purpose(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(limits, "MAX_GAP_SAMPLES", 10**6)
    rng, read_count = random.Random(seed), 0
    for _ in range(int(os.environ.get("TCDFLOW_FUZZ_RUNS", 100))):
        content = mutated(SEEDS[seed], rng)
        try:
            recording = read(tmp_path, content)
        except tcdflow.InputError as error:
            assert error.__context__ is None, content  # not an accident that was only caught
        else:
            read_count += 1
            assert all(channel.samples.dtype == np.float64 for channel in recording.channels)
            assert all(0 <= event.time_s <= recording.duration_s for event in recording.events)
    assert read_count > 10


@pytest.mark.parametrize("writer", ["to_parquet", "to_excel"])
def test_a_fuzzed_container_is_read_or_refused(tmp_path, writer):
    buffer, rng, refused = io.BytesIO(), random.Random(writer), 0
    getattr(pd.read_csv(io.BytesIO(SEEDS["table"])), writer)(buffer)
    for _ in range(30):
        try:
            read(tmp_path, mutated(buffer.getvalue(), rng), "scan.xlsx")
        except tcdflow.InputError:
            refused += 1
    assert refused > 10
