"""Speed of the review page in Chromium, on simulated recordings.

    python benchmarks/review.py edit [--sets 3] [--neighbours 499]
    python benchmarks/review.py day

Wall-clock times need an idle machine. CPU times are the server's and the browser's together.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from cyclopts import App

from tcdflow.simulation import simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
import warehouses  # builds a warehouse without a Prefect server
from review_page import Tab, chromium, serving

RATE_HZ = 125

_PAN = """async () => {
    const [lanes, times] = [document.getElementById("lanes"), []];
    for (let frame = 0; frame < 300; frame++) {
        lanes.dispatchEvent(new WheelEvent("wheel", { deltaX: 20, cancelable: true }));
        times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, i) => time - times[i]).sort((a, b) => a - b);
}"""

app = App()


@app.command
def edit(*, sets: int = 1, neighbours: int = 0) -> None:
    """From a key to the new numbers, on ten minutes of four channels.

    Args:
        sets: Parameter sets in the warehouse. An edit is applied to each.
        neighbours: Scans of 30 s in the same batch.
    """
    with _warehouse(600, sets, neighbours) as (root, name):
        with _tab(root) as tab:
            tab.open(f"/review/{name}")
            for title, key in (("reject", "r"), ("exclude", "x"), ("delete an onset", "Delete")):
                costs = []
                for _ in range(5):
                    tab.press("ArrowRight", "ArrowRight")
                    costs.append(_cost(lambda: tab.edit(key)))  # noqa: B023
                _say(f"{title}, median of 5", *map(median, zip(*costs, strict=True)))
        decisions = root.parent / "decisions.csv"
        decisions.write_text("file,channel,action,start_s\nlong,ABP,add,100.4\n")
        recording = root.parent / "inbox" / "long.parquet"
        _say("analyze", *_cost(lambda: _run("analyze", recording, "--rate", RATE_HZ)))
        _say("review FILE", *_cost(lambda: _run("review", decisions, "--warehouse", root)))


@app.command
def day() -> None:
    """Opening 24 hours of four channels, panning, and going far."""
    with _warehouse(86_400) as (root, name), _tab(root) as tab:
        _say("open", *_cost(lambda: tab.open(f"/review/{name}")))
        for zoomed_out in (0, 4):
            tab.press(*"-" * zoomed_out)
            tab.page.wait_for_timeout(1000)
            frames_ms, (start_s, end_s) = tab.page.evaluate(_PAN), tab.view()
            print(
                f"pan with {end_s - start_s:.0f} s in view: {median(frames_ms):.0f} ms a frame, "
                f"95% within {frames_ms[int(0.95 * len(frames_ms))]:.0f} ms"
            )

        def go_to_end() -> None:
            with tab.page.expect_response(lambda answer: "end_s=86400" in answer.url):
                tab.press("End")

        _say("go to the end", *_cost(go_to_end))
        tab.drag(*(86_400 - each for each in (100, 50)))
        _say("exclude", *_cost(lambda: tab.edit("x")))


@contextmanager
def _warehouse(duration_s: int, sets: int = 1, neighbours: int = 0) -> Iterator[tuple[Path, str]]:
    left = simulate(duration_s, rate_hz=RATE_HZ, abp=True, icp=True, waveform="noisy")
    columns = {
        "MCA L (cm/s)": left.velocity,
        "MCA R (cm/s)": simulate(duration_s, rate_hz=RATE_HZ, mean_cm_s=50).velocity,
        "ABP (mmHg)": left.abp,
        "ICP (mmHg)": left.icp,
    }
    with TemporaryDirectory() as folder:
        inbox, root = Path(folder) / "inbox", Path(folder) / "warehouse"
        inbox.mkdir()
        rounded = {label: samples.round(1) for label, samples in columns.items()}
        pq.write_table(pa.table(rounded), inbox / "long.parquet")
        warehouses.ingest(root, inbox, reading={"rate_hz": RATE_HZ})
        (name,) = warehouses.column(root, "select recording_id from recordings")
        if neighbours:
            warehouses.ingest(root, warehouses.scans(inbox / "scans", neighbours))
            warehouses.compact(root)
        for number in range(1, sets):
            warehouses.reprocess(root, {"quality": {"fence": 2 + number / 10}})
        yield root, name


@contextmanager
def _tab(root: Path) -> Iterator[Tab]:
    with serving(root) as server, chromium() as browser:
        yield Tab(browser, server).open("/")


def _run(*arguments: object) -> None:
    command = [sys.executable, "-m", "tcdflow", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


def _children_cpu_s() -> float:
    total = os.times().children_user + os.times().children_system
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(child.cpu_times()[:4])
    return total


def _cost(action: Callable[[], object]) -> tuple[float, float]:
    cpu_s, start = _children_cpu_s(), time.perf_counter()
    action()
    return time.perf_counter() - start, _children_cpu_s() - cpu_s


def _say(title: str, wall_s: float, cpu_s: float) -> None:
    print(f"{title}: {wall_s:.2f} s, {cpu_s:.2f} s of CPU")


if __name__ == "__main__":
    app()
