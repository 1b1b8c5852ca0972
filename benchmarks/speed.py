"""Speed and scale, each figure beside its peer or baseline from the same run.

    python benchmarks/speed.py [SECTION ...]

The sections are analysis, study, reading, commands, archive, long, growing, workers and queries.
Run it on an idle machine. It takes about 10 minutes and 3 GB of temporary disk space.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow.csv

import speed_archive
import tcdflow
from speed_study import study
from speed_tools import PEER, RATE_HZ, best_s, command, peer, python, row, scans, velocity
from tcdflow.signal import pipeline
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.stage import Inputs
from tcdflow.simulation.demo_cohort import write_export

EMPTY_FLOW = "import prefect; prefect.flow(lambda: None, name='empty')()"


def analysis(folder):
    import neurokit2 as nk

    hour, ten_hours = velocity(3600), velocity(36_000)
    short = [velocity(30, start=2000 * n) for n in range(50)]

    def ours(samples):
        return tcdflow.analyze(samples, RATE_HZ).beats

    times = best_s(lambda: list(map(ours, short)), lambda: list(map(peer, short)), repeats=7)
    row(f"`analyze(...).beats`, 30 s, against {PEER}", *times / len(short), "at most 2.5")
    one, peaks = best_s(lambda: ours(hour), lambda: peer(hour), repeats=15)
    row("The same, one hour", one, peaks, "at most 0.7")
    with warnings.catch_warnings(action="ignore"):
        (process,) = best_s(lambda: nk.ppg_process(hour, sampling_rate=RATE_HZ), repeats=1)
    # Equal lengths of time, or the shorter would gain from catching the machine's quiet moments.
    ten, ones = best_s(lambda: ours(ten_hours), lambda: [ours(hour) for _ in range(10)], repeats=5)
    row("`ppg_process` against `analyze`", process, one, "at least 40")
    row("`analyze`, ten hours against one", ten, ones / 10, "at most 11")

    channel, params = tcdflow.Channel("MCA", hour, RATE_HZ, "cm/s", "cbfv"), tcdflow.Parameters()
    for stage in pipeline.leading_to("channels"):
        results = InMemory.of_channel(channel, params)
        for earlier in pipeline.feeding(stage):
            results.columns(earlier.writes[0])
        inputs = Inputs(stage, params, results)
        row(f"Stage {stage.name}", *best_s(lambda inputs=inputs: list(inputs.stage.run(inputs))))


def reading(folder):
    paths, titled = (
        list(scans(folder / "scans", 50).iterdir()),
        pyarrow.csv.ReadOptions(skip_rows=1),
    )
    times = best_s(
        lambda: list(map(tcdflow.read, paths)),
        lambda: [pyarrow.csv.read_csv(path, titled) for path in paths],
        repeats=9,
    )
    row("Reading 30 s of CSV, against `pyarrow.csv`", *times / len(paths), "at most 2")

    left = velocity(4 * 3600).round(2)
    write_export(folder / "a.csv", {"MCA L (cm/s)": left, "MCA R (cm/s)": left[::-1]}, RATE_HZ)
    with (folder / "a.exp").open("w", newline="\r\n") as file:
        file.write("Patient Name:Simulated\nbirthday:1:1:2000\nExamination:13:2:2020 00:00:00\n")
        file.write("Sampling Rate: 100Hz\nTime\tSample\tMCA L\tMCA R\nHH:mm:ss:ms\tN\tcm/s\tcm/s\n")
        for n, (a, b) in enumerate(
            np.column_stack([left, left[::-1]]).round().astype(int).tolist()
        ):
            clock = f"{n // 360_000:02}:{n // 6000 % 60:02}:{n // 100 % 60:02}:{n % 100:02}"
            file.write(f"{clock}\t{n}\t{a}\t{b}\t\n")
    for name, path, header, delimiter in (("CSV", "a.csv", 2, ","), ("DWL", "a.exp", 6, "\t")):
        options = (
            pyarrow.csv.ReadOptions(skip_rows=header, autogenerate_column_names=True),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
        )
        times = best_s(
            lambda path=path: tcdflow.read(folder / path),
            lambda path=path, options=options: pyarrow.csv.read_csv(folder / path, *options),
            repeats=9,
        )
        row(f"Reading 4 h of {name}, against `pyarrow.csv`", *times, "at most 2")


def commands(folder):
    scan, decisions = scans(folder / "one", 1) / "0.csv", folder / "decisions.csv"
    flows = [
        (command("ingest", scan, "--warehouse", folder / str(n)).s, python("-c", EMPTY_FLOW).s)
        for n in range(3)
    ]
    best = np.min(flows, axis=0)
    row("`tcdflow ingest` of one scan, against an empty Prefect flow", *best, "at most 1")

    warehouse, times = ("--warehouse", folder / "0"), {}
    for name, arguments, target in (
        ("--help", (), "under 0.3 s"),
        ("query", ("from channels", *warehouse), "under 2 s"),
        ("analyze", (scan,), "under 2 s"),
    ):
        times[name] = min(command(name, *arguments).s for _ in range(3))
        row(f"`tcdflow {name}`", times[name], None, target)

    decisions.write_text("file,action,start_s,end_s\n0.csv,exclude,5,10\n")
    review = min(command("review", decisions, "--warehouse", folder / str(n)).s for n in range(3))
    row("`tcdflow review FILE`, against `analyze`", review, times["analyze"], "at most 1 s more")
    cold = command("analyze", scan, NUMBA_CACHE_DIR=str(folder / "cold"))
    row("`tcdflow analyze`, the first time after installing", cold.s, None, "at most 8 s")


SECTIONS = (
    analysis,
    study,
    reading,
    commands,
    speed_archive.archive,
    speed_archive.long,
    speed_archive.growing,
    speed_archive.workers,
    speed_archive.queries,
)

if __name__ == "__main__":
    names = [section.__name__ for section in SECTIONS]
    if unknown := set(sys.argv[1:]).difference(names):
        sys.exit(f"There is no section {unknown.pop()}. Choose from: {', '.join(names)}.")
    print("| Work | Measured | Baseline | Ratio | Target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = str(Path(scratch, "prefect"))
        for name, section in zip(names, SECTIONS, strict=True):
            if name in (sys.argv[1:] or names):
                start, folder = time.perf_counter(), Path(scratch, name)
                folder.mkdir()
                section(folder)
                print(f"({name} took {time.perf_counter() - start:.0f} s)", file=sys.stderr)
