import os
from datetime import datetime

import openpyxl
import pytest

from tcdflow import connect
from tcdflow.cohort.manifests.following import without_recordings
from tcdflow.cohort.manifests.path_patterns import parse_pattern
from tcdflow.cohort.manifests.store import (
    read_manifest,
    store_manifest,
    store_pattern,
)
from tcdflow.cohort.references import match
from tcdflow.schemas.errors import InputError, UsageError
from tcdflow.schemas.views.cohort import COHORT, MANIFEST_ROWS
from tcdflow.warehouse.rewrite import replacing
from tcdflow.warehouse.store import Snapshot, writing
from warehouses import column, every_row, ingest, query, scan

BILATERAL = {"ABP": 90, "MCA L": 60, "MCA R": 50}


def test_without_a_manifest_the_cohort_has_every_channel_and_nulls(study):
    study.add("a.csv", BILATERAL)
    assert study.cohort('file, subject, visit, "group", depth, vessel, side, mean') == [
        ("a.csv", None, None, None, None, None, None, 90),
        ("a.csv", None, None, None, None, "MCA", "left", 60),
        ("a.csv", None, None, None, None, "MCA", "right", 50),
    ]
    assert [row[0] for row in study.rows("describe cohort")] == COHORT.schema.names


def test_headings_and_values_are_forgiving_and_codes_keep_their_zeros(study):
    study.add("a.csv", {"TCD": 60})
    study.add("b.csv", {"TCD": 60})
    study.describe("""
        Simulated study
        File Name;Subject ID;SESSION;Arm;Artery;Hemisphere;Depth (cm);Age (years);BMI;Site;Status
        a.csv;007;01;None;middle cerebral;Lt;5,5;61;22,5;01;done
        b.csv;="008";NA;-;RMCA;;52 mm;NA;30;2;
    """)
    columns = 'subject, visit, "group", vessel, side, depth, age_years, bmi, site, manifest_status'
    assert study.cohort(columns) == [
        ("007", "01", "None", "MCA", "left", 55, 61, 22.5, "01", "done"),
        ("008", None, "-", "MCA", "right", 52, None, 30, "2", None),
    ]
    assert study.cohort("status") == ["ok", "ok"]


def test_what_may_be_a_slip_is_pointed_out(study):
    study.add("a.csv")
    study.add("b.csv")
    messages = study.describe("file,ID,visit,group\na,007,1.0,Control\nb,7,10.0,control")
    assert study.cohort('subject, visit, "group"') == [
        ("007", "1", "Control"),
        ("7", "10", "control"),
    ]
    assert "read 'ID' as subject" in messages
    assert "different subjects: '007' and '7'" in messages
    assert "different groups: 'Control' and 'control'" in messages
    assert "different visits" not in messages


def test_a_workbook_is_read_like_text(study):
    study.add("a.csv")
    book = openpyxl.Workbook()
    for row in [["Study"], [], ["file", "subject", "visit"], ["a", "007", datetime(2024, 2, 1)]]:
        book.active.append(row)
    book.save(study.folder / "m.xlsx")
    with writing(study.warehouse) as store:
        store_manifest(store, read_manifest(study.folder / "m.xlsx"))
    assert study.cohort("subject, visit") == [("007", "2024-02-01")]


SPELLINGS = [
    "s1/Scan é.csv",
    "./s1/scan e\u0301.CSV",
    r"..\s1\Scan é",
    "/study/s1/Scan é.csv",
    r"C:\Users\lab\s1\Scan é.csv",
    r"\\server\share\s1\Scan é.csv",
]


def test_a_file_is_known_by_the_end_of_its_path(study):
    meant, *_ = (study.add(f"{folder}/Scan é.csv") for folder in ("s1", "s2", "as1"))
    manifests = [read_manifest(study.write(f"file,subject\n{each},1")) for each in SPELLINGS]
    with connect(study.warehouse) as db:
        found = [match(db, manifest.rows)[0] for manifest in manifests]
    assert [row["recording_id"] for row in found] == [meant] * len(SPELLINGS)


def test_a_row_never_passes_to_a_file_of_the_same_name_in_another_rows_folder(study):
    study.add("s2/scan.csv")
    for first, second in (("s1/", "s2/"), ("D:/x/s1/", "D:/x/s2/")):
        messages = study.describe(f"file,subject\n{first}scan.csv,1\n{second}scan.csv,2")
        assert f"line 2: '{first}scan.csv' matches no ingested file" in messages
        assert study.cohort("subject") == ["2"]


def test_a_match_by_name_alone_is_pointed_out(study):
    study.add("a.csv")
    assert "by name alone" in study.describe("file,subject\nC:\\exports\\a.csv,1")
    assert study.cohort("subject") == ["1"]


def test_rows_that_fit_no_one_thing_are_reported_and_never_used(study):
    ambiguous = study.add("s1/scan.csv")
    for path in ("s2/scan.csv", "x/c.csv", "x/d.csv"):
        study.add(path)
    study.fail("bad.csv")
    messages = study.describe("""
        file,channel,subject
        scan.csv,,1
        c.csv,,2
        x/c.csv,,3
        d.csv,PCA,4
        bad.csv,,5
        gone.csv,,6
        ,,7
    """)
    assert study.cohort("subject") == [None] * 4
    assert [row[0] for row in study.rows("select status from manifest order by line")] == [
        *("ambiguous", "conflict", "conflict", "no_channel", "failed", "no_file")
    ]
    for expected in (
        "line 2: 'scan.csv' could mean several recordings (/study/s1/scan.csv, /study/s2/scan.csv)",
        "line 3: 'c.csv' has other values on line 4",
        "line 5: the channel is not one of 'd.csv'. Choose from: 'MCA L'",
        "line 6: 'bad.csv' could not be read",
        "line 7: 'gone.csv' matches no ingested file",
        "names no file: line 8",
        "without a subject: 4",
    ):
        assert expected in messages
    assert "Warning" not in study.describe(
        f"recording_id,file,subject\n{ambiguous},scan.csv,1\n,c.csv,2\n,c.csv,2"
    )
    assert study.cohort("subject") == ["1", None, "2", None]
    assert study.rows("select count(*) from manifest") == [(3,)]


def test_a_files_vessel_side_and_depth_are_for_its_velocity_only(study):
    study.add("a.csv", {"ABP": 90, "MCA L": 60})
    study.describe("file,vessel,side,depth\na.csv,pca,R,65")
    assert study.cohort("vessel, side, depth") == [(None, None, None), ("PCA", "right", 65)]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (("TCD L", "TCD R"), [("MCA", "left"), ("MCA", "right")]),
        (("TCD 1", "TCD 2"), [("MCA", None), ("MCA", None)]),
        (("MCA", "eICA"), [("MCA", "left"), ("eICA", "left")]),
    ],
)
def test_one_row_never_makes_two_sides_or_two_vessels_the_same(study, labels, expected):
    study.add("a.csv", dict.fromkeys(labels, 60))
    assert "not that of every velocity" in study.describe("file,vessel,side\na.csv,MCA,left")
    assert study.cohort("vessel, side") == expected


def test_a_channels_own_row_goes_first_and_its_subject_holds_for_the_recording(study):
    study.add("a.csv", {"ABP": 90, "TCD 1 (cm/s)": 60, "TCD 2 (cm/s)": 50})
    study.describe("""
        file,channel,subject,group,side,depth
        a.csv,,,,,50
        a.csv,tcd 1,7,affected,right,55
        a.csv,TCD 2 (cm/s),,spared,left,
    """)
    assert study.cohort('subject, "group", side, depth') == [
        ("7", None, None, None),
        ("7", "affected", "right", 55),
        ("7", "spared", "left", 50),
    ]


def test_a_row_for_each_side_describes_that_sides_channel(study):
    study.add("a.csv", BILATERAL)
    study.describe("file,subject,side,depth\na.csv,1,R,52\na.csv,1,L,56")
    assert study.cohort("subject, depth") == [("1", None), ("1", 56), ("1", 52)]


def test_a_later_manifest_corrects_its_own_cells_and_leaves_the_rest(study):
    study.add("x/a.csv")
    study.add("x/b.csv")
    study.describe("file,subject,visit,age,sex\na.csv,1,1,60,f\nb.csv,2,1,70,m")
    results = Snapshot(study.root).catalog.batches
    study.describe("file,visit,age\nx/a.csv,,61", "correction.csv")
    assert study.cohort("subject, visit, age, sex") == [("1", None, 61, "f"), ("2", "1", 70, "m")]
    assert "still apply: 1" in study.describe("file,subject,visit,sex\na.csv,9,2,f")
    study.describe("file,subject\nb.csv,3", replace=True)
    assert study.cohort("subject, visit") == [(None, None), ("3", None)]
    assert len(study.rows("describe cohort")) == len(COHORT.columns)
    assert Snapshot(study.root).catalog.batches == results


def test_storing_a_manifest_again_changes_nothing(study):
    study.add("a.csv")
    text = "file,subject,age\na.csv,1,5\nlater.csv,2,6"
    messages, catalog = study.describe(text), Snapshot(study.root).catalog
    assert study.describe(text) == messages
    assert set(Snapshot(study.root).catalog.parts()) == set(catalog.parts())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "is empty"),
        ("name,subject\na,1", "no column headed `file`"),
        ("file,subject", "no rows"),
        ("file\na.csv", "says nothing"),
        ("file,subject,Subject\na,1,2", "line 1: two columns are headed subject"),
        ("file,subject\na,1\nb,2\nc,Doe, J", "line 4: a value stands under no heading"),
        ("file,side\na,up", "line 2: the side 'up'"),
        ("file,vessel,side\na,LMCA,right", "line 2: the vessel 'LMCA' is not on the right"),
        ("file,depth\na,5.5\nb,deep", "2 mistakes.*line 2: .*centimetres.*line 3: .*not a number"),
    ],
)
def test_a_mistake_is_named_with_its_line(study, text, expected):
    with pytest.raises(InputError, match=f"(?s)manifest.csv: .*{expected}"):
        read_manifest(study.write(text))


def with_pattern(study, pattern):
    with writing(study.warehouse) as store:
        return "\n".join(store_pattern(store, pattern))


@pytest.mark.parametrize(
    ("pattern", "path", "expected"),
    [
        ("{group}/{subject}_{visit}.*", "raised_p2/007_1.5.csv.gz", ("raised_p2", "007", "1.5")),
        ("{group}/{subject}_{visit}.*", "a/P_01_2.csv", (None, None, None)),
        (r"{Group}\p_{subject}_v{visit}", "a/P_0_1_V2.DAT", ("a", "0_1", "2")),
        ("{subject}/{visit}/", "s1/day 2/x.csv", (None, "s1", "day 2")),
        ("{subject}_*.csv", "s1_left_mca.csv", (None, "s1", None)),
        ("O'Brien [{group}] (é)/{subject}.*", "O'Brien [red] (é)/=1+1.csv", ("red", "=1+1", None)),
    ],
)
def test_a_pattern_reads_the_end_of_a_path_in_one_way_or_not_at_all(study, pattern, path, expected):
    study.add(path)
    assert ("fit none" in with_pattern(study, pattern)) == (expected[1] is None)
    assert study.cohort('"group", subject, visit') == [expected]


def test_a_manifest_goes_before_a_pattern_and_a_later_pattern_before_an_earlier(study):
    study.add("oslo/1_reica55.csv", {"TCD": 40})
    study.add("oslo/2_LMCA50.csv", {"TCD": 60})
    study.add("3.csv", {"TCD": 60})
    study.describe("file,subject\n2_LMCA50,two")
    with_pattern(study, "{subject}.csv")
    with_pattern(study, "{site}/{subject}_{side}{vessel}{depth}.*")
    assert study.cohort("subject, site, side, vessel, depth") == [
        ("3", None, None, None, None),
        ("1", "oslo", "right", "eICA", 55),
        ("two", "oslo", "left", "MCA", 50),
    ]


@pytest.mark.parametrize("text", ["*.csv", "{}.csv", "{a}_{a}", "{a}{b}", "{a}/**/x", "{a}_{b"])
def test_a_pattern_that_cannot_work_is_refused(text):
    with pytest.raises(UsageError, match="Write one like"):
        parse_pattern(text)


def test_descriptions_follow_files_that_come_later_grow_or_are_renamed(study):
    root, inbox = study.root, study.folder / "inbox"
    with writing(root, create=True) as store:
        store_manifest(store, read_manifest(study.write("file,visit\ns1.csv,a\ns2.csv,b")))
        store_pattern(store, "{group}/{subject}.*")
    sql = 'select file, "group", subject, visit, round(duration_s) from cohort order by file'
    ingest(root, scan(inbox / "x/s1.csv", duration_s=15))
    ingest(root, scan(inbox / "x/s1.csv", duration_s=20))
    assert query(root, sql) == [("s1.csv", "x", "s1", "a", 20)]

    os.renames(inbox / "x/s1.csv", inbox / "y/old.csv")
    ingest(root, inbox)
    assert query(root, sql) == [("old.csv", "y", "old", "a", 20)]

    os.renames(inbox / "y/old.csv", inbox / "y/s2.csv")  # it had been saved under the wrong name
    scan(inbox / "x/s1.csv", seed=1, duration_s=15)
    ingest(root, inbox)
    assert query(root, sql) == [("s1.csv", "x", "s1", "a", 15), ("s2.csv", "y", "s2", "b", 20)]

    (inbox / "x/s3.csv").write_bytes((inbox / "x/s1.csv").read_bytes())
    ingest(root, inbox)
    assert column(root, "select subject from cohort order by file") == [None, "s2"]


def test_a_name_means_the_file_beside_the_manifest_first(study):
    for seed, site in enumerate(("north", "south")):
        ingest(study.root, scan(study.folder / site / "scan.csv", seed, duration_s=15))
        path = study.write(f"file,subject\nscan.csv,{site}", f"{site}/manifest.csv")
        with writing(study.root) as store:
            store_manifest(store, read_manifest(path))
    assert column(study.root, "select subject from cohort order by source") == ["north", "south"]


def test_forgetting_takes_a_recordings_rows_and_passes_none_to_another(study):
    gone = study.add("s1/scan.csv")
    study.add("s2/scan.csv")
    study.add("b.csv")
    study.describe("file,subject\ns1/scan.csv,SECRET\nb.csv,2\nscan.csv,3\nlater.csv,4")
    with writing(study.root) as store:
        rows, _ = without_recordings(store, [gone])
        store.commit(shared=replacing(store.root, store.catalog.shared, MANIFEST_ROWS, rows))
    assert "SECRET" not in str(every_row(study.root))
    assert study.rows("select subject, status from manifest order by line") == [
        *(("2", "matched"), ("3", "ambiguous"), ("4", "no_file"))
    ]
    assert study.rows("select count(ending) from stored.manifest_rows") == [(2,)]


def test_the_command_stores_reports_and_clears(study, cli):
    study.add("x/a.csv")
    study.add("y/a.csv")

    def manifest(*arguments):
        return cli("manifest", *arguments, "--warehouse", study.warehouse)

    assert manifest(study.write("file,subject\na.csv,1")).status == 1
    assert (
        manifest(study.write("file,subject\nx/a.csv,1\nz.csv,2"), "--pattern", "{group}/*").status
        == 0
    )
    assert study.cohort('"group", subject') == [("x", "1"), ("y", None)]
    assert "'z.csv' matches no ingested file" in manifest().err
    assert manifest("--replace").status == manifest("--pattern", "{").status == 2
    assert manifest("--clear").err == "No manifest or pattern is stored.\n"
    assert study.cohort('"group", subject') == [(None, None)] * 2
