"""Both peak methods on the reference signals: python benchmarks/peaks.py"""

import json
import runpy
from pathlib import Path

import numpy as np

from tcdflow import Channel, Parameters
from tcdflow.evaluation.detection import detect
from tcdflow.signal.peaks import aboy

SHARED = Path(__file__).resolve().parents[2] / "shared"
GROUPS = ("ppg", "abp", "icp", "ecg", "ordinary", "hard")


def per_beat(method):
    params = Parameters.model_validate({"peaks": {"method": method}})
    return lambda channel: detect(channel, params, "peak")


def alone(params):
    return lambda channel: aboy.detect(channel.samples, channel.rate_hz, params) / channel.rate_hz


METHODS = {
    "crest": per_beat("crest"),
    "aboy": per_beat("aboy"),
    "Aboy alone": alone(Parameters().peaks),
    "Aboy alone, published": alone(Parameters.published().peaks),
}


def main():
    if not (SHARED / "score.py").exists():
        raise SystemExit("../shared is absent: real data is not part of the project.")
    scorer = runpy.run_path(str(SHARED / "score.py"))
    totals = {group: dict.fromkeys(METHODS, scorer["Score"]()) for group in GROUPS}
    for path in sorted((SHARED / "data/reference").glob("*.json")):
        about = json.loads(path.read_text())
        if about["group"] in totals:
            samples = np.load(path.with_suffix(".npy")).astype(float)
            channel = Channel(path.stem, samples, about["rate_hz"], kind=about["kind"])
            for name, method in METHODS.items():
                totals[about["group"]][name] += scorer["score"](about, method(channel))
    print(f"F1 (sensitivity / positive predictivity), %\n\n| Group | {' | '.join(METHODS)} |")
    print("|---" * (len(METHODS) + 1) + "|")
    for group, scores in totals.items():
        cells = (
            f"{each.f1:.2f} ({100 * each.hits / (each.hits + each.missed):.2f} / "
            f"{100 * each.hits / (each.hits + each.extra):.2f})"
            for each in scores.values()
        )
        print(f"| `{group}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
