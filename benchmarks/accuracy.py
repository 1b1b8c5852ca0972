"""Beat detection against references and peers: python benchmarks/accuracy.py [--departures]"""

import argparse
import itertools
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt

from tcdflow import Channel, Parameters, read
from tcdflow.evaluation.detection import detect
from tcdflow.evaluation.pairing import Pairing, pair_beats
from tcdflow.schemas.parameters.overrides import override
from tcdflow.signal.peaks import aboy
from tcdflow.simulation import WAVEFORMS, simulate

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from scoring import Score, score
from shared_data import ABSENT, RECORDINGS, device, reference, reference_names

GROUPS = ("ecg", "ordinary", "hard", "stressed", "abp", "icp", "ppg")
DETECTION_SECTIONS = ("screen", "filter", "onsets", "repair")
DEFAULT, PUBLISHED = Parameters(), Parameters.published()
PEER_RATE_HZ = 125
TABLE_2_MS = (5, 10, 20, 30, 50, 100, 150)
HEART_RATES_BPM = (45, 55, 65, 75, 90, 110, 135, 160)
SCAN_S = 570


def ours(params):
    return lambda channel: detect(channel, params, "peak" if channel.kind == "ppg" else "onset")


def aboy_peaks(channel):
    return aboy.detect(channel.samples, channel.rate_hz, DEFAULT.peaks) / channel.rate_hz


def neurokit(method):
    def peaks_s(channel):
        import neurokit2

        samples, rate_hz = channel.samples, round(channel.rate_hz)
        if rate_hz >= 1000:  # MSPTDfast is made for lower rates
            ratio = Fraction(PEER_RATE_HZ, rate_hz)
            samples = resample_poly(samples, ratio.numerator, ratio.denominator, padtype="line")
            rate_hz = PEER_RATE_HZ
        with warnings.catch_warnings(action="ignore"):
            clean = neurokit2.ppg_clean(samples, sampling_rate=rate_hz)
            found = neurokit2.ppg_findpeaks(clean, sampling_rate=rate_hz, method=method)
        return np.asarray(found["PPG_Peaks"]) / rate_hz

    return peaks_s


ZONG = {"onsets": {"method": "zong"}}
UNREPAIRED = {"repair": {"max_passes": 0, "alignment": "none"}}
METHODS = {
    "Default": ours(DEFAULT),
    "Published": ours(PUBLISHED),
    "Zong": ours(override(DEFAULT, ZONG)),
    "Zong alone": ours(override(PUBLISHED, ZONG, UNREPAIRED)),
    "Aboy alone": aboy_peaks,
    "Elgendi": neurokit("elgendi"),
    "MSPTDfast": neurokit("charlton"),
}


def print_table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


class References:
    def __init__(self):
        self.cases = {group: [] for group in GROUPS}
        for group, cases in self.cases.items():
            for name in reference_names(group):
                samples, about = reference(name)
                channel = Channel(name, samples, float(about["rate_hz"]), kind=about["kind"])
                cases.append((channel, about))

    def cell(self, group, method):
        scores = (score(about, method(each)) for each, about in self.cases[group])
        total = sum(scores, Score())
        return f"{total.f1:.2f} / {total.steady:.1f}"


def print_weak_icp():
    """An hour of ICP with a pulse under 1 mmHg, against the onsets of its arterial pressure."""
    recording = read(device("icmplus.hdf5"))
    about = {"beats_s": METHODS["Default"](recording["abp"]), "same_channel": False, "skip_s": []}
    names = ("Default", "Published")
    scores = (score(about, METHODS[name](recording["icp"])) for name in names)
    print_table("Weak ICP: F1 %", names, [[f"{each.f1:.1f}" for each in scores]])


def pairing(method, samples, rate_hz, true_s):
    """The first and last true beats may be cut by the ends, so they count neither way."""
    found_s = method(Channel("simulated", samples, rate_hz, kind="cbfv"))
    first, last = true_s[:2].mean(), true_s[-2:].mean()
    return pair_beats(true_s[1:-1], found_s[(found_s > first) & (found_s < last)])


def print_paper_tables():
    """Canac's tables 1 and 2, over every waveform, heart rate and rhythm."""
    found = {"Default": {}, "Published": {}}
    grid = itertools.product(WAVEFORMS, HEART_RATES_BPM, (False, True))
    for seed, (waveform, bpm, irregular) in enumerate(grid):
        truth = simulate(
            SCAN_S, waveform=waveform, heart_rate_bpm=bpm, irregular=irregular, seed=seed
        )
        for name, parts in found.items():
            own = pairing(METHODS[name], truth.velocity, truth.rate_hz, truth.onset_s)
            for part in ("all", "irregular" if irregular else "regular", waveform):
                parts.setdefault(part, []).append(own)
    rhythms = ("all", "regular", "irregular")
    shown = [*itertools.product(found, rhythms), *itertools.product(["Default"], WAVEFORMS)]
    rows = {f"{name}, {part}": Pairing.pooled(found[name][part]) for name, part in shown}
    print_table(
        "Table 1: simulated beats against the true foot",
        ("Method", "TP", "FN", "FP", "TPR %", "PPV %", "Offset, ms", "Bias, ms"),
        (
            (
                name,
                f"{each.true_positives:,}",
                str(each.false_negatives),
                str(each.false_positives),
                f"{100 * each.sensitivity:.3f}",
                f"{100 * each.positive_predictivity:.3f}",
                f"{each.offset_mean_ms:.1f} ± {each.offset_sd_ms:.1f}",
                f"{each.bias_ms:+.1f}",
            )
            for name, each in rows.items()
        ),
    )
    print_table(
        "Table 2: % of pairs within each offset",
        ("Method", *(f"{ms} ms" for ms in TABLE_2_MS)),
        (
            (name, *(f"{100 * each.share_within(ms):.2f}" for ms in TABLE_2_MS))
            for name, each in rows.items()
        ),
    )


def simulated_faults():
    """What the references lack: name -> (samples at 100 Hz, true onsets)."""
    rng, truth = np.random.default_rng(0), simulate(1200, rate_hz=100, seed=1)
    time_s, feet = np.arange(len(truth.velocity)) / 100, np.rint(100 * truth.onset_s).astype(int)

    holes = np.where(rng.random(len(time_s)) < 0.005, np.nan, truth.velocity)

    spiked = np.where(rng.random(len(time_s)) < 0.25, 0, truth.velocity)
    spiked[rng.integers(0, len(time_s), 600)[:, None] - np.arange(4)] = 250

    lost = truth.velocity.copy()
    lost[feet[300] - 5 : feet[1000] - 5] = abs(rng.normal(0, 2, feet[1000] - feet[300]))

    paused, skipped = truth.velocity.copy(), np.arange(10, len(feet) - 10, 20)
    for start, end in zip(feet[skipped], feet[skipped + 2], strict=True):
        paused[start:end] = np.linspace(paused[start], paused[end], end - start)
    noise = sosfiltfilt(
        butter(1, [1, 9], "bandpass", fs=100, output="sos"), rng.normal(size=len(time_s))
    )
    paused += 4 * noise / noise.std()

    later = simulate(600, rate_hz=100, waveform="blunted", heart_rate_bpm=50, seed=2)
    cut = feet[700] - round(100 * later.onset_s[0])
    changed = np.r_[truth.velocity[: feet[700]], later.velocity[feet[700] - cut :]]
    flipped = truth.velocity.copy()
    flipped[feet[1000] - 5 :] *= -1
    resumed_s = np.r_[truth.onset_s[:1000], truth.onset_s + 1200 - (feet[0] - 5) / 100]
    return {
        "holes": (holes, truth.onset_s),
        "spikes": (spiked, truth.onset_s),
        "lost": (lost, np.delete(truth.onset_s, slice(300, 1000))),
        "pauses": (paused, np.delete(truth.onset_s, np.r_[skipped, skipped + 1])),
        "change": (changed, np.r_[truth.onset_s[:700], later.onset_s + cut / 100]),
        "flip": (np.r_[flipped, truth.velocity[feet[0] - 5 :]], resumed_s),
    }


def print_departures(references):
    variants = {"Default": DEFAULT}
    for section in DETECTION_SECTIONS:
        for name, value in getattr(DEFAULT, section).PUBLISHED.items():
            label = f"`{section}.{name}={str(value).lower()}`"
            variants[label] = override(DEFAULT, {section: {name: value}})
    variants["Published"] = PUBLISHED
    print_table(
        "Each departure off, real signals: F1 % / % within 30 ms",
        ("Setting", *GROUPS),
        (
            (label, *(references.cell(group, ours(params)) for group in GROUPS))
            for label, params in variants.items()
        ),
    )
    faults = simulated_faults()

    def errors(params, samples, true_s):
        own = pairing(ours(params), samples, 100.0, true_s)
        return f"{own.false_negatives} / {own.false_positives} / {100 * own.share_within(30):.1f}"

    print_table(
        "Each departure off, simulated faults: missed / extra / % of pairs within 30 ms",
        ("Setting", *(f"{name} ({len(true_s) - 2:,})" for name, (_, true_s) in faults.items())),
        (
            (label, *(errors(params, *case) for case in faults.values()))
            for label, params in variants.items()
        ),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--departures", action="store_true", help="switch off each in turn")
    departures = parser.parse_args().departures
    if not RECORDINGS.exists():
        if departures:
            raise SystemExit(ABSENT)
        print(f"{ABSENT} Only simulated beats are scored.")
    elif departures:
        return print_departures(References())
    else:
        references = References()
        print_table(
            "Real signals: F1 % / % of beats within 30 ms",
            ("Group", *METHODS),
            (
                (f"`{group}`", *(references.cell(group, method) for method in METHODS.values()))
                for group in GROUPS
            ),
        )
        print_weak_icp()
    print_paper_tables()


if __name__ == "__main__":
    main()
