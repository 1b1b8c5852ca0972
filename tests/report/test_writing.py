"""Where pages go, and what is written when not everything can be."""

import re
import shutil
from html import unescape
from pathlib import Path

import numpy as np
import pytest

from tcdflow.jobs.versions.forgetting import forget
from tcdflow.report import write_cohort_report, write_recording_report
from tcdflow.schemas.errors import TcdflowError, UsageError, WarehouseError
from tcdflow.signal.metrics import stage as metrics
from tcdflow.simulation import simulate
from tcdflow.simulation.echoes import simulate_echoes
from tcdflow.warehouse.store import writing
from warehouses import column, ingest, query, scan

pytestmark = pytest.mark.xdist_group("report")


@pytest.mark.parametrize(
    ("output", "written"),
    [("a/page.HTML", "a/page.HTML"), ("new", "new/{}.html"), ("v1.2", "v1.2/{}.html")],
)
def test_the_output_is_a_page_or_a_folder(study, tmp_path, cli, output, written):
    whole_id = study.ids["scan-0.csv"]
    result = cli("report", whole_id[:6], "--output", tmp_path / output, "--warehouse", study.root)
    page = tmp_path / written.format(whole_id)
    assert result == (0, f"{page}\n", "")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [page]


def test_without_arguments_the_cohort_goes_to_a_folder_here(study, tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("report", "--warehouse", study.root)
    assert (result.status, Path(result.out.strip())) == (0, Path("tcdflow-report/index.html"))
    assert len(list(tmp_path.rglob("*.html"))) == 1 + len(study.ids)


def test_mistakes_are_explained_and_nothing_is_written(study, tmp_path):
    (tmp_path / "notes").write_text("mine")
    for name in ("report.pdf", "notes"):
        with pytest.raises(UsageError, match=r"Name an \.html file, or a folder"):
            write_cohort_report(study.root, tmp_path / name)
    with pytest.raises(UsageError, match="is not the id or the file of a recording"):
        write_recording_report(study.root, "' or true --", tmp_path)
    with pytest.raises(UsageError, match="give 0 or more"):
        write_cohort_report(study.root, tmp_path, pages=-1)
    with pytest.raises(WarehouseError, match="There is no warehouse"):
        write_cohort_report(tmp_path / "none", tmp_path)
    with pytest.raises(TcdflowError, match=r"Cannot write .*a\.html"):
        write_cohort_report(study.root, tmp_path / "notes" / "a.html", pages=0)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes", "mine")]


def test_only_the_worst_recordings_get_pages_and_links(study, tmp_path):
    told = []
    index = write_cohort_report(study.root, tmp_path, lambda *step: told.append(step), pages=2)
    worst = {f"index-recordings/{study.ids[n]}.html" for n in ("noise.txt", study.hostile.file)}
    assert set(re.findall(r'href="(.*?\.html)"', index.read_text())) == worst
    assert set(tmp_path.glob("*/*")) == {tmp_path / link for link in worst}
    assert "2 of 6 have a page" in index.read_text()
    assert told == [(0, 2), (1, 2), (2, 2)]


def test_a_forgotten_recording_loses_its_page_and_other_files_stay(study, tmp_path):
    root = Path(shutil.copytree(study.root, tmp_path / "w"))
    write_cohort_report(root, tmp_path, pages=1)
    folder = tmp_path / "index-recordings"
    (folder / "mine.html").write_text("mine")
    with writing(root) as store:
        forget(store, study.ids["noise.txt"])
    write_cohort_report(root, tmp_path, pages=1)
    assert {path.stem for path in folder.iterdir()} == {"mine", study.ids[study.hostile.file]}


def test_pages_name_no_folder_of_this_machine_and_carry_the_notice(study):
    for page in (study.index, *study.pages.values()):
        html = page.read_text()
        assert str(study.root.parent) not in html
        assert "not a medical device" in html


def test_a_recording_whose_analysis_failed_shows_why_and_comes_first(tmp_path, monkeypatch):
    ingest(tmp_path / "w", scan(tmp_path / "good.csv"))
    monkeypatch.setattr(metrics, "Summariser", None)
    ingest(tmp_path / "w", scan(tmp_path / "unlucky.csv", 1))
    index = write_cohort_report(tmp_path / "w", tmp_path / "out", pages=1)
    (page,) = index.parent.glob("*/*.html")
    assert [page.stem] == column(
        tmp_path / "w", "select recording_id from recordings where file > 'u'"
    )
    assert "The analysis failed." in page.read_text()
    assert "Signals were analysed" not in page.read_text()
    assert "Not analysed" in index.read_text()


def test_a_traced_envelope_is_in_the_methods_and_a_recorded_one_is_not(study, tmp_path):
    velocity = simulate(8, rate_hz=7000).velocity
    np.savez(tmp_path / "a.npz", iq=simulate_echoes(velocity, 7000, 2e6, snr_db=15), fs=7000)
    ingest(tmp_path / "w", tmp_path / "a.npz", reading={"carrier_hz": 2e6})
    index = write_cohort_report(tmp_path / "w", tmp_path / "out")
    (page,) = index.parent.glob("*/*.html")
    assert "carrier_hz = 2000000" in page.read_text()
    traced = ["velocity was traced" in path.read_text() for path in (index, page, study.index)]
    assert traced == [True, True, False]


def test_reader_warnings_are_shown(tmp_path):
    whole = scan(tmp_path / "cut.csv").read_text()
    (tmp_path / "cut.csv").write_text(whole[: whole.rindex(",")])
    ingest(tmp_path / "w", tmp_path / "cut.csv")
    ((whole_id, warnings),) = query(tmp_path / "w", "select recording_id, warnings from recordings")
    html = write_recording_report(tmp_path / "w", whole_id, tmp_path).read_text()
    assert f"<li>{warnings[0]}</li>" in unescape(html)
