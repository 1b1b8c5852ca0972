"""Size and speed of the reports, on simulated recordings.

    python benchmarks/report.py day [--waveform noisy] [--heart-rate 80] [--rate 125]
    python benchmarks/report.py cohort [--recordings 3000]

Browser times are wall-clock, so they need an idle machine. They need `chromium` on PATH.
"""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq
from cyclopts import App
from playwright.sync_api import sync_playwright

from tcdflow.report import write_cohort_report, write_recording_report
from tcdflow.simulation import Waveform, simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
import warehouses  # builds a warehouse without a Prefect server

app = App()


@app.command
def day(*, waveform: Waveform = "noisy", heart_rate: float = 80, rate: float = 125) -> None:
    """The page of 24 hours of two velocities, ABP and ICP."""
    shared = {"rate_hz": rate, "heart_rate_bpm": heart_rate, "waveform": waveform}
    left = simulate(86_400, abp=True, icp=True, **shared)
    columns = {
        "MCA L (cm/s)": left.velocity,
        "MCA R (cm/s)": simulate(86_400, mean_cm_s=50, **shared).velocity,
        "ABP (mmHg)": left.abp,
        "ICP (mmHg)": left.icp,
    }
    with TemporaryDirectory() as name:
        folder, root = Path(name), Path(name) / "warehouse"
        pq.write_table(pa.table(columns), folder / "day.parquet")
        warehouses.ingest(root, folder / "day.parquet", reading={"rate_hz": rate})
        (recording_id,) = warehouses.column(root, "select recording_id from recordings")
        with _writing(folder / "report"):
            page = write_recording_report(root, recording_id, folder / "report")
        _browse(page, "#whole", "#zoom-in", "#next-rejected", "#later")


@app.command
def cohort(*, recordings: int = 3000) -> None:
    """The cohort's page and those beside it, for scans of 30 s."""
    with TemporaryDirectory() as name:
        folder, root = Path(name), Path(name) / "warehouse"
        warehouses.ingest(root, warehouses.scans(folder / "scans", recordings))
        with _writing(folder / "report"):
            page = write_cohort_report(root, folder / "report")
        _browse(page, "#more")


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    start = time.process_time()
    yield
    sizes = [page.stat().st_size / 1e6 for page in folder.rglob("*.html")]
    print(f"{len(sizes)} page(s) in {time.process_time() - start:.1f} s of CPU")
    print(f"{sum(sizes):.1f} MB in all, the largest {max(sizes):.1f} MB")


def _browse(path: Path, *buttons: str) -> None:
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page()
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        print(f"open: {time.perf_counter() - start:.1f} s")
        for button in buttons:
            start = time.perf_counter()
            page.eval_on_selector(
                button, "button => (button.click(), new Promise(requestAnimationFrame))"
            )
            print(f"{button}: {time.perf_counter() - start:.2f} s")
        for note in page.locator("#reduced").all_inner_texts():
            print(note)


if __name__ == "__main__":
    app()
