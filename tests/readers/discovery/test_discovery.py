"""Folders hold recordings, their companions and strays; third parties add formats."""

import subprocess
import sys

import pandas as pd
import pytest

import tcdflow
from tcdflow.readers import registry
from tcdflow.readers.discovery.folders import RecordingFiles, group, walk
from text_files import (
    assert_is_the_clean_twin,
    dwl,
    read,
    table,
    untimed,
    write,
)

PLUGIN = """
import numpy as np
import tcdflow

def read(path, options):
    samples = np.loadtxt(path.with_suffix(".values"), dtype="int16")
    return tcdflow.Recording("acme", (tcdflow.Channel("LMCA", samples, 50),))

FORMAT = tcdflow.Format(
    name="acme",
    recognises=lambda path, head: head.startswith(b"ACME"),
    read=read,
    companions=lambda path: [path.with_suffix(".values")],
)
"""

STRAYS = {
    ".DS_Store": b"\0\0\0\1Bud1",
    "._scan.csv": b"\0\5\x16\7",
    "~$scan.xlsx": b"\x05owner",
    "Thumbs.db": b"\xd0\xcf\x11\xe0",
    "probe.png": b"\x89PNG\r\n\x1a\n\0\0",
    "report.html": "<!doctype html><p>MCA, 55</p>",
    "params.toml": "[quality]\nfence = 2.0\n",
    "notes.txt": "",
    "visit 3.txt": "Poor window.\nMCA found at 55 mm, 10:15.\nProbe moved, MCA lost at 10:20.\n",
    "README": "Exports of 2024",
    "cohort.csv": "file,group,time,icp\na.exp,stroke,1,12\nb.exp,control,2,9\n",
    "ages.csv": "id;sex;age\nS01;f;61\nS02;m;58\n",
    "results.csv": "recording_id,channel,mean\n3fa2,MCA L,55.2\n3fa2,MCA R,51.0\n",
    "scan.csv.part": table(),
}
RECORDINGS = {
    "scan.csv": table(),
    "notes.csv": table(),
    "no extension": table(),
    "export.001": dwl(),
    "headerless.txt": untimed().partition("\n")[2],
    "with words.csv": "source,time,MCAv\n" + "".join(f"dwl,{n / 100},{n}\n" for n in range(99)),
    "unknown labels.csv": "id,time,Ch1\n" + "".join(f"S1,{n / 100},{n}\n" for n in range(999)),
    "empty.csv": "",
    "empty.txt": "",
    "header only.txt": "Time\tMCAv\n",
    "image.csv": b"\x89PNG\r\n\x1a\n\0\0",
    "cut.exp": dwl()[:50],
    "cut.xlsx": b"PK\3\4\0\0",
    "words.csv": "export failed",
}


def test_strays_are_skipped_and_broken_recordings_are_not(tmp_path):
    for name, content in (STRAYS | RECORDINGS).items():
        write(tmp_path, content, name)
    pd.DataFrame({"file": ["a.exp"], "age": [61]}).to_excel(tmp_path / "list.xlsx", index=False)
    found = group(walk([tmp_path]), named=())
    assert {path.name for path in found.skipped} == {*STRAYS, "list.xlsx"}
    assert {files.path.name for files in found.recordings} == set(RECORDINGS)


def test_a_file_that_the_user_names_is_never_skipped(tmp_path):
    paths = [write(tmp_path, content, name) for name, content in STRAYS.items()]
    paths.append(tmp_path / "absent.png")
    found = group(walk(paths), named=paths)
    assert (found.skipped, {files.path for files in found.recordings}) == ((), set(paths))


def test_a_walk_is_sorted_and_avoids_loops_warehouses_and_hidden_folders(tmp_path):
    for name in (
        "b/2.csv",
        "b/1.csv",
        "c.csv",
        ".git/x",
        "out/warehouse.json",
        "out/raw/x.parquet",
    ):
        write(tmp_path, "", name)
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    (tmp_path / "a").symlink_to(tmp_path / "b")
    expected = [tmp_path / name for name in ("b/1.csv", "b/2.csv", "c.csv")]
    assert walk([tmp_path, tmp_path / "c.csv"]) == expected


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(target):
        site = tmp_path / "site"
        write(site, PLUGIN, "acme_reader.py")
        write(site, "Name: acme\nVersion: 1\n", "acme-1.dist-info/METADATA")
        write(site, f"[tcdflow.readers]\nacme = {target}\n", "acme-1.dist-info/entry_points.txt")
        monkeypatch.syspath_prepend(site)
        registry.known_formats.cache_clear()

    yield install
    registry.known_formats.cache_clear()
    sys.modules.pop("acme_reader", None)


def test_a_third_party_adds_a_format_and_a_companion_leads_to_its_recording(tmp_path, install):
    install("acme_reader:FORMAT")
    main, values = write(tmp_path, "ACME", "a.acme"), write(tmp_path, "1\n2\n3\n", "a.values")
    for given in ([main], [values], [main, values]):
        assert group(given, named=()).recordings == (RecordingFiles(main, (values,)),)
        (channel,) = tcdflow.read(given[0]).channels
        assert (channel.kind, channel.side, channel.samples.dtype) == ("cbfv", "left", "float64")
    values.unlink()
    with pytest.raises(tcdflow.InputError, match=r"a\.acme"):
        tcdflow.read(main)


def test_a_broken_plug_in_stops_no_other_format(tmp_path, install):
    install("acme_reader:ABSENT")
    with pytest.warns(UserWarning, match="'acme' was not loaded"):
        assert_is_the_clean_twin(read(tmp_path, table()))


def test_discovery_imports_no_heavy_library_and_reading_text_only_arrow(tmp_path):
    script = f"""
import sys, tcdflow
from tcdflow.readers.discovery.folders import group, walk
heavy = {{"pandas", "scipy", "h5py", "openpyxl", "pyarrow", "numba", "wfdb", "edfio", "bioread"}}
(files,) = group(walk([{str(tmp_path)!r}])).recordings
print(sorted(heavy & set(sys.modules)))
tcdflow.read(files.path)
print(sorted(heavy & set(sys.modules)))
"""
    write(tmp_path, dwl())
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["[]", "['pyarrow']"]
