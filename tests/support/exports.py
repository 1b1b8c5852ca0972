"""Tiny simulated exports that are stretches of longer examinations."""

from functools import cache

from tcdflow.simulation import simulate


@cache
def examination(seed, duration_s=90):
    return simulate(duration_s, rate_hz=100, seed=seed).velocity.round(2)


def write(path, samples, label="MCA L (cm/s)", line_end="\n"):
    rows = [f"Time (s),{label}", *(f"{n / 100:.2f},{value}" for n, value in enumerate(samples))]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((line_end.join(rows) + line_end).encode())
    return path


def export(path, seed=0, start_s=0, end_s=20, **layout):
    return write(path, examination(seed)[100 * start_s : 100 * end_s], **layout)
