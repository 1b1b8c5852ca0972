"""No recording is lost or counted twice when its file is copied, renamed or changed."""

import os
import shutil

import pytest

from tcdflow.queries.running import answer
from warehouses import (
    column,
    decide,
    every_row,
    files,
    grow,
    ingest,
    query,
    scan,
)


def dwl(path, examined, seed):
    values = scan(path, seed).read_text().splitlines()[2:]
    header = [
        "Patient Name:Simulated",
        "birthday:1:1:2000",
        f"Examination:{examined} 10:00:00",
        "Sampling Rate: 100Hz",
        "Time\tSample\tMCA L",
        "HH:mm:ss:ms\tN\tcm/s",
    ]
    rows = [
        f"10:00:{n // 100:02}:{n % 100:02}\t{n}\t{v.split(',')[1]}" for n, v in enumerate(values)
    ]
    path.write_text("\n".join(header + rows) + "\n")


@pytest.mark.parametrize("same_run", [True, False])
def test_a_copy_is_not_counted_twice(root, inbox, same_run):
    if not same_run:
        ingest(root, inbox)
    shutil.copy(inbox / "scan-00.csv", inbox / "z-copy.csv")
    ingest(root, inbox)
    assert files(root) == ["scan-00.csv", "scan-01.csv", "scan-02.csv"]
    assert query(root, "select count(*), count(distinct recording_id) from sources") == [(4, 3)]


def test_a_renamed_file_keeps_its_recording_and_is_replaced_when_it_grows(root, inbox):
    ingest(root, inbox)
    (inbox / "scan-00.csv").rename(inbox / "z.csv")
    assert ingest(root, inbox).added == 0
    assert files(root) == ["scan-01.csv", "scan-02.csv", "z.csv"]
    scan(inbox / "z.csv", 0, duration_s=60)
    assert ingest(root, inbox).replaced == 1
    assert column(root, "select duration_s from recordings order by file") == [30, 30, 60]


def test_a_corrected_file_leaves_exactly_the_rows_of_a_fresh_warehouse(root, inbox, tmp_path):
    ingest(root, inbox)
    scan(inbox / "scan-01.csv", 1, mean_cm_s=90)
    assert ingest(root, inbox).replaced == 1
    ingest(tmp_path / "fresh", inbox)
    assert every_row(root) | {"versions": []} == every_row(tmp_path / "fresh") | {"versions": []}
    assert column(root, "select reason from versions where not is_current") == ["corrected"]


def test_a_correction_that_keeps_size_and_modification_time_is_noticed(root, inbox):
    ingest(root, inbox)
    path = inbox / "scan-00.csv"
    status, text = path.stat(), path.read_text()
    path.write_text(text[:-2] + ("1" if text[-2] != "1" else "2") + "\n")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert ingest(root, inbox).replaced == 1


def test_a_file_overwritten_with_known_content_loses_nothing(root, inbox):
    ingest(root, inbox)
    shutil.copy(inbox / "scan-00.csv", inbox / "scan-01.csv")
    ingest(root, inbox)
    assert files(root) == ["scan-00.csv", "scan-01.csv", "scan-02.csv"]


def test_files_that_swap_names_lose_nothing(root, inbox):
    ingest(root, inbox)
    before = query(root, "from channels order by all")
    (inbox / "scan-00.csv").rename(inbox / "swap")
    (inbox / "scan-01.csv").rename(inbox / "scan-00.csv")
    (inbox / "swap").rename(inbox / "scan-01.csv")
    ingest(root, inbox)
    assert query(root, "from channels order by all") == before


def test_an_unrelated_recording_stays_while_a_copy_still_holds_it(root, inbox):
    shutil.copy(inbox / "scan-00.csv", inbox / "z.csv")
    ingest(root, inbox)
    scan(inbox / "scan-00.csv", 7)
    ingest(root, inbox)
    assert files(root) == ["scan-00.csv", "scan-01.csv", "scan-02.csv", "z.csv"]


@pytest.mark.parametrize(("seed", "doubts"), [(1, 0), (0, 2)], ids=["another", "same samples"])
def test_a_device_that_reuses_a_name_loses_no_examination(root, tmp_path, seed, doubts):
    path = tmp_path / "export.exp"
    dwl(path, "13:2:2020", seed=0)
    ingest(root, path)
    dwl(path, "14:2:2020", seed=seed)
    ingest(root, path)
    assert len(files(root)) == 2
    assert str(answer(root, "audit", {})["problems"].to_pylist()).count("start times") == doubts


def test_a_deleted_source_keeps_its_recording(root, inbox):
    ingest(root, inbox)
    (inbox / "scan-00.csv").unlink()
    ingest(root, inbox)
    assert len(files(root)) == 3


def test_a_copy_of_a_version_since_outgrown_never_counts_again(root, tmp_path):
    inbox = tmp_path / "inbox"
    path = scan(inbox / "a.csv")
    shutil.copy(path, inbox / "copy.csv")
    ingest(root, inbox)
    grow(path)
    assert ingest(root, inbox).replaced == 1
    (inbox / "copy.csv").rename(inbox / "moved.csv")
    assert ingest(root, inbox).added == 0
    assert query(root, "select file, duration_s from recordings") == [("a.csv", 40)]

    shutil.copy(inbox / "moved.csv", path)
    assert "not counted again" in ingest(root, inbox).warnings[0]
    assert column(root, "select duration_s from recordings") == [40]


def test_a_flat_lead_in_does_not_make_two_examinations_one(root, tmp_path):
    path = tmp_path / "export.exp"
    for seed, examined in enumerate(["13:2:2020", "14:2:2020"]):
        dwl(path, examined, seed)
        lines = path.read_text().splitlines()
        lines[6:306] = [line.rsplit("\t", 1)[0] + "\t0" for line in lines[6:306]]
        path.write_text("\n".join(lines) + "\n")
        ingest(root, path)
    assert len(files(root)) == 2


def test_decisions_stay_with_their_recording_when_its_name_is_reused(root, inbox):
    ingest(root, inbox)
    (name,) = column(root, "select recording_id from recordings where file = 'scan-00.csv'")
    span = {"recording_id": name, "action": "exclude", "start_s": 0.0, "end_s": 9.0}
    decide(root, {name: [span]})
    (inbox / "scan-00.csv").rename(inbox / "z.csv")
    scan(inbox / "scan-00.csv", 9)
    summary = ingest(root, inbox)
    assert (summary.added, summary.replaced) == (1, 0)
    assert column(root, "select file from decisions join recordings using (recording_id)") == [
        "z.csv"
    ]


def test_a_grown_file_keeps_its_reading_options_and_another_does_not(root, tmp_path):
    path = scan(tmp_path / "inbox/a.csv", abp=True)
    ingest(root, path.parent)
    ingest(root, path.parent, reading={"channels": {"ABP (mmHg)": "icp"}})
    grow(path)
    ingest(root, path.parent)
    assert column(root, "select kind from channels order by kind") == ["cbfv", "icp"]
    scan(path, 5, abp=True)
    assert "another examination" in ingest(root, path.parent).warnings[0]
    sql = "select duration_s, kind from cohort where kind <> 'cbfv' order by all"
    assert query(root, sql) == [(30, "abp"), (40, "icp")]
