"""Signals, clocks and table rows for the speed benchmark."""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tcdflow.simulation import simulate

RATE_HZ = 100
_REFERENCE = Path(__file__).resolve().parents[2] / "shared/data/reference"

# A child's peak memory starts from that of the process that forked it, so a small one must.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@cache
def _source():
    if not _REFERENCE.exists():
        print("../shared is absent, so the velocity is simulated.", file=sys.stderr)
        return simulate(1200, rate_hz=RATE_HZ).velocity
    names = "healthy_left", "healthy_right", "finger_1", "finger_5"
    return np.concatenate([np.load(_REFERENCE / f"{name}.npy")[1:] for name in names]).astype(float)


def velocity(duration_s, start=0):
    """Four real recordings end to end, repeated as often as it takes."""
    return _source().take(np.arange(start, start + round(duration_s * RATE_HZ)), mode="wrap")


def best_s(*functions, repeats=5):
    """The best wall time of each after a warm-up, taking turns so that all meet the same load."""
    times = np.empty((1 + repeats, len(functions)))
    for turn in times:
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            turn[index] = time.perf_counter() - start
    return times[1:].min(axis=0)


class Run(NamedTuple):
    s: float
    peak_bytes: float


def command(*arguments, **environment):
    """Wall time of a whole tcdflow process, and the peak memory of it or of its largest child."""
    words = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "tcdflow", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as errors:
        done = subprocess.run(
            words, stdout=subprocess.PIPE, stderr=errors, env=os.environ | environment
        )
        if done.returncode:
            errors.seek(0)
            sys.exit(errors.read())
    return Run(*map(float, done.stdout.split()))


def row(work, measured, baseline=None, target="", unit="s"):
    def text(value):
        if unit == "s":
            return f"{value * 1000:.0f} ms" if value < 1 else f"{value:.1f} s"
        return f"{value:.2f} {unit}"

    beside = " | " if baseline is None else f"{text(baseline)} | {measured / baseline:.2f}"
    print(f"| {work} | {text(measured)} | {beside} | {target} |", flush=True)
