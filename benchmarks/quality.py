"""Print how well noise is refused and real signals are measured: python benchmarks/quality.py

Needs the public recordings in ../shared/data.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

import tcdflow
from tcdflow.schemas.parameters.quality import MetricParameters, QualityParameters
from tcdflow.simulation import WAVEFORMS, simulate

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from quality_cases import BANDS_HZ, FAULTS, LOSSES, corrupted, noise, summary, with_loss
from shared_data import device, reference, reference_names

CLEAN = ("healthy_right", "labchart_a", "labchart_b", "finger_1", "healthy_left", "tachycardia")
DEVICE_TRENDS = {"left": (76.4, 0.85), "right": (68.1, 0.85)}


def real(name, params=None):
    samples, about = reference(name)
    return tcdflow.analyze(samples, about["rate_hz"], about["kind"], params)


def percent(value, truth):
    return 100 * (value / truth - 1)


def rejected(result):
    return 100 * (1 - result.beats.accepted.mean())


def corruption_errors(name, fault, run, params=None, seeds=5):
    """The errors of mean and PI, in percent, for each seed."""
    samples, about = reference(name)
    rate_hz, clean = about["rate_hz"], real(name, params)
    truth = clean.channels.iloc[0]
    for seed in range(seeds):
        spoiled = corrupted(samples, rate_hz, clean.beats.onset_s, fault, seed, run)
        row = summary(spoiled, rate_hz, params=params)
        yield [percent(row[metric], truth[metric]) for metric in ("mean", "pulsatility_index")]


def noise_refused():
    for duration_s, seeds in ((5, 40), (10, 40), (30, 40), (300, 4), (3600, 1)):
        cases = list(product(BANDS_HZ, (50, 125, 500), range(seeds)))
        measured = sum(
            summary(noise(duration_s, rate_hz, band, seed), rate_hz).status == "ok"
            for band, rate_hz, seed in cases
        )
        print(f"{duration_s:5} s: {measured} of {len(cases)} measured")
    print("flat line:", summary(np.full(6000, 50.0), 100).status)


def multidop():
    for name in ("NOSIGNAL.TX0", "NOISY.TX0", "NOISY.TX2", "NOISY.TX4"):
        for channel in tcdflow.read(device(f"multidop/{name}")).pulse_channels:
            row = summary(channel.samples, channel.rate_hz)
            print(
                f"{name} {channel.label}: {row.status}, {row.accepted_count}/{row.beat_count} "
                f"beats, mean {row['mean']:.1f}, PI {row.pulsatility_index:.2f}, {row['flags']}"
            )


def damped_stretch():
    columns = ["start_s", "status", "beat_count", "accepted_count", "mean", "pulsatility_index"]
    print(real("compression_1").windows[[*columns, "flags"]].round(2).to_string(index=False))


def beats_rejected():
    for name in ("healthy_right", "stroke_first_half_right", *reference_names("ecg")):
        default, published = real(name), real(name, tcdflow.Parameters.published())
        print(f"{name}: {rejected(default):.1f}% (published {rejected(published):.1f}%)")


def a_fifth_corrupted():
    for fault, run in product(FAULTS, (1, 5)):
        errors = np.abs([e for name in CLEAN for e in corruption_errors(name, fault, run)])
        mean, index = errors.max(axis=0)
        within = (errors <= (2, 5)).all(axis=1).sum()
        print(
            f"{fault}, runs of {run}: worst mean {mean:.1f}%, worst PI {index:.1f}%, "
            f"{within} of {len(errors)} within 2% and 5%"
        )


def ten_minutes_lost():
    for loss in LOSSES:
        changes = []
        for name, at_s in product(CLEAN, (47.3, 60)):
            samples, about = reference(name)
            rate_hz, before = about["rate_hz"], real(name)
            after = tcdflow.analyze(with_loss(samples, rate_hz, at_s, loss), rate_hz)
            old, new = before.channels.iloc[0], after.channels.iloc[0]
            inside = after.beats.query(f"{at_s} < onset_s < {at_s + 599.5}").accepted.sum()
            metrics = (percent(new[key], old[key]) for key in ("mean", "pulsatility_index"))
            changes.append([*metrics, inside])
        mean, index, inside = np.abs(changes).max(axis=0)
        print(f"{loss}: worst mean {mean:.2f}%, PI {index:.2f}%, {inside:.0f} accepted inside")


def against_the_device():
    for channel in tcdflow.read(device("dwl_bilateral.exp")).pulse_channels:
        row, (mean, index) = summary(channel.samples, channel.rate_hz), DEVICE_TRENDS[channel.side]
        print(
            f"{channel.side}: mean {row['mean']:.1f} ({percent(row['mean'], mean):+.1f}%), "
            f"PI {row.pulsatility_index:.3f} ({percent(row.pulsatility_index, index):+.1f}%)"
        )


def against_simulated_truth():
    for waveform, irregular in product(WAVEFORMS, (False, True)):
        truth = simulate(600, waveform=waveform, irregular=irregular)
        result = tcdflow.analyze(truth.velocity, truth.rate_hz)
        errors = ", ".join(
            f"{key} {percent(result.channels[key][0], getattr(truth, key)):+.1f}%"
            for key in ("mean", "pulsatility_index", "heart_rate_bpm")
        )
        rhythm = "irregular" if irregular else "regular"
        print(f"{waveform}, {rhythm}: {errors}, {rejected(result):.0f}% rejected")


def each_departure_off():
    switches = {"default": {}}
    for section, model in (("quality", QualityParameters), ("metrics", MetricParameters)):
        switches |= {name: {section: {name: off}} for name, off in model.PUBLISHED.items()}
    irregular = simulate(600, irregular=True)
    damped = simulate(60).velocity
    damped[2500:4500] = simulate(60, waveform="blunted", mean_cm_s=20).velocity[2500:4500]
    for name, params in switches.items():
        noises = [summary(noise(60, 100, band), 100, params=params).status for band in BANDS_HZ]
        errors = [
            e for fault in FAULTS for e in corruption_errors("labchart_b", fault, 5, params, 3)
        ]
        uneven = tcdflow.analyze(irregular.velocity, irregular.rate_hz, params=params)
        bias = percent(uneven.channels["mean"][0], irregular.mean)
        weak = tcdflow.analyze(damped, 125, params=params).beats.query("20 < onset_s < 35")
        print(
            f"{name}: noises measured {noises.count('ok')}/{len(noises)}; "
            f"healthy_right loses {rejected(real('healthy_right', params)):.1f}%, "
            f"labchart_b_dropouts {rejected(real('labchart_b_dropouts', params)):.0f}%; "
            "corrupted mean {:.1f}%, PI {:.1f}%; ".format(*np.abs(errors).max(axis=0))
            + f"damped kept {weak.accepted.sum()}/{len(weak)}; irregular loses "
            f"{rejected(uneven):.0f}%, mean {bias:+.2f}%"
        )


if __name__ == "__main__":
    for measure in (
        noise_refused,
        multidop,
        damped_stretch,
        beats_rejected,
        a_fifth_corrupted,
        ten_minutes_lost,
        against_the_device,
        against_simulated_truth,
        each_departure_off,
    ):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n## {measure.__name__.replace('_', ' ')}")
            measure()
