"""Signals, clocks and table rows for the speed benchmark."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from shared_data import ABSENT, RECORDINGS

RATE_HZ = 100
PEER = "`ppg_clean` + Elgendi"

# A child's peak memory starts from that of the process that forked it, so a small one must.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""
# An installed package has its bytecode, and Prefect must start its own server and report nothing.
_UNSET = ("PYTHONDONTWRITEBYTECODE", "PREFECT_API_URL")
_SET = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}


@cache
def _source():
    folder = RECORDINGS / "reference"
    if not folder.exists():
        print(f"The velocity is simulated. {ABSENT}", file=sys.stderr)
        return simulate(1200, rate_hz=RATE_HZ).velocity
    names = "healthy_left", "healthy_right", "finger_1", "finger_5"
    return np.concatenate([np.load(folder / f"{name}.npy")[1:] for name in names]).astype(float)


def velocity(duration_s, start=0):
    """Four real recordings end to end, repeated as often as it takes."""
    return _source().take(np.arange(start, start + round(duration_s * RATE_HZ)), mode="wrap")


def scans(folder, count):
    """30 s each, as CSV. A little noise of its own keeps each from being a copy of another."""
    folder.mkdir()
    for n in range(count):
        noise = np.random.default_rng(n).uniform(-0.2, 0.2, 30 * RATE_HZ)
        samples = velocity(30, start=53 * n) + noise
        write_export(folder / f"{n}.csv", {"MCA L (cm/s)": samples}, RATE_HZ)
    return folder


def peer(samples):
    """NeuroKit2's quickest way to a pulse's peaks."""
    import neurokit2 as nk

    with warnings.catch_warnings(action="ignore"):
        return nk.ppg_findpeaks(nk.ppg_clean(samples, sampling_rate=RATE_HZ), sampling_rate=RATE_HZ)


def best_s(*functions, repeats=5, warm_ups=1):
    """The best wall time of each, taking turns so that all meet the same load."""
    times = np.empty((warm_ups + repeats, len(functions)))
    for turn in times:
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            turn[index] = time.perf_counter() - start
    return times[warm_ups:].min(axis=0)


class Run(NamedTuple):
    s: float
    peak_bytes: float


def python(*arguments, **environment):
    """Wall time of a whole process, and the peak memory of it or of its largest child."""
    words = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    inherited = {name: value for name, value in os.environ.items() if name not in _UNSET}
    with tempfile.TemporaryFile("w+") as errors:
        done = subprocess.run(
            words, stdout=subprocess.PIPE, stderr=errors, env=inherited | _SET | environment
        )
        if done.returncode:
            errors.seek(0)
            sys.exit(errors.read())
    return Run(*map(float, done.stdout.split()))


def command(*arguments, **environment):
    return python("-m", "tcdflow", *arguments, **environment)


def row(work, measured, baseline=None, target="", unit="s"):
    def text(value):
        if unit != "s":
            return f"{value:.2f} {unit}"
        if value >= 1:
            return f"{value:.1f} s"
        return f"{value * 1000:.0f} ms" if value >= 0.02 else f"{value * 1000:.2f} ms"

    beside = " | " if baseline is None else f"{text(baseline)} | {measured / baseline:.2f}"
    print(f"| {work} | {text(measured)} | {beside} | {target} |", flush=True)
