"""Speed and scale, each figure beside its peer or baseline from the same run.

    python benchmarks/speed.py [analysis reading commands archive long queries]

Run it on an idle machine. It takes about 20 minutes and 4 GB of temporary disk space.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyarrow.csv

import speed_archive
import tcdflow
from speed_tools import RATE_HZ, best_s, command, row, velocity
from tcdflow.signal import pipeline
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.stage import Inputs
from tcdflow.simulation.demo_cohort import write_export


def analysis(folder):
    import neurokit2 as nk

    hour, ten_hours = velocity(3600), velocity(36_000)

    def ours(samples):
        result = tcdflow.analyze(samples, RATE_HZ)
        return result.beats, result.windows

    def elgendi():
        nk.ppg_findpeaks(nk.ppg_clean(hour, sampling_rate=RATE_HZ), sampling_rate=RATE_HZ)

    with warnings.catch_warnings(action="ignore"):
        one, peaks = best_s(lambda: ours(hour), elgendi, repeats=15)
        (process,) = best_s(lambda: nk.ppg_process(hour, sampling_rate=RATE_HZ), repeats=2)
    # Equal lengths of time, or the shorter would gain from catching the machine's quiet moments.
    ten, ones = best_s(lambda: ours(ten_hours), lambda: [ours(hour) for _ in range(10)], repeats=9)
    row("`analyze`, one hour, against `ppg_clean` + Elgendi", one, peaks, "at most 1")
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
    scan, warehouse = folder / "scan.csv", ("--warehouse", folder / "warehouse")
    write_export(scan, {"MCA L (cm/s)": velocity(30)}, RATE_HZ)
    command("ingest", scan, *warehouse)
    for name, arguments, target in (
        ("--help", (), "under 0.3 s"),
        ("query", ("from channels", *warehouse), "under 2 s"),
        ("analyze", (scan,), "under 2 s"),
    ):
        row(f"`tcdflow {name}`", min(command(name, *arguments).s for _ in range(5)), None, target)
    cold = command("analyze", scan, NUMBA_CACHE_DIR=str(folder / "cold"))
    row("`tcdflow analyze`, the first time ever", cold.s)


SECTIONS = (
    analysis,
    reading,
    commands,
    speed_archive.archive,
    speed_archive.long,
    speed_archive.queries,
)

if __name__ == "__main__":
    print("| Work | Measured | Baseline | Ratio | Target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as home:
        os.environ["PREFECT_HOME"] = home
        for section in SECTIONS:
            if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
                with tempfile.TemporaryDirectory() as scratch:
                    section(Path(scratch))
