"""Both peak methods on the reference signals: python benchmarks/peaks.py"""

import sys
from pathlib import Path

from tcdflow import Channel, Parameters, analyze, read
from tcdflow.evaluation.detection import detect
from tcdflow.signal.peaks import aboy

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from scoring import Score, score
from shared_data import ABSENT, RECORDINGS, device, reference, reference_names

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


def print_p2_p1():
    samples, about = reference("icp_high_p2")
    weak = read(device("icmplus.hdf5"))["icp"]
    cases = {"icp_high_p2": (samples, about["rate_hz"]), "icmplus": (weak.samples, weak.rate_hz)}
    for name, signal in cases.items():
        ratio = analyze(*signal, kind="icp").beats.p2_p1_ratio
        print(f"{name}: P2/P1 in {ratio.notna().mean():.0%} of beats, median {ratio.median():.2f}")


def main():
    if not RECORDINGS.exists():
        raise SystemExit(ABSENT)
    totals = {group: dict.fromkeys(METHODS, Score()) for group in GROUPS}
    for group in GROUPS:
        for label in reference_names(group):
            samples, about = reference(label)
            channel = Channel(label, samples, about["rate_hz"], kind=about["kind"])
            for name, method in METHODS.items():
                totals[group][name] += score(about, method(channel))
    print(f"F1 (sensitivity / positive predictivity), %\n\n| Group | {' | '.join(METHODS)} |")
    print("|---" * (len(METHODS) + 1) + "|")
    for group, scores in totals.items():
        cells = (
            f"{each.f1:.2f} ({100 * each.hits / (each.hits + each.missed):.2f} / "
            f"{100 * each.hits / (each.hits + each.extra):.2f})"
            for each in scores.values()
        )
        print(f"| `{group}` | {' | '.join(cells)} |")
    print_p2_p1()


if __name__ == "__main__":
    main()
