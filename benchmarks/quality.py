"""Print how well noise is refused and real signals are measured: python benchmarks/quality.py

Needs the public recordings that TCDFLOW_RECORDINGS names.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

import tcdflow
from tcdflow.schemas.parameters.quality import MetricParameters, QualityParameters
from tcdflow.simulation import WAVEFORMS, simulate

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from detection_cases import pulses
from quality_cases import (
    BANDS_HZ,
    FAULTS,
    LOSSES,
    RESPONSES,
    breathing_icp,
    corrupted,
    damped_within_normal,
    faulty_pressure,
    five_second_errors,
    noise,
    premature_beats,
    response_errors,
    summary,
    with_loss,
)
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
                f"beats, mean {row['mean']:.1f}, PI {row.pulsatility_index:.2f}, {row['cautions']}"
            )


def damped_stretch():
    columns = ["start_s", "status", "beat_count", "accepted_count", "mean", "pulsatility_index"]
    print(real("compression_1").windows[[*columns, "cautions"]].round(2).to_string(index=False))


def beats_rejected():
    for name in ("healthy_right", "stroke_first_half_right", *reference_names("ecg")):
        default, published = real(name), real(name, tcdflow.Parameters.published())
        print(f"{name}: {rejected(default):.1f}% (published {rejected(published):.1f}%)")


def short_periods():
    for name in (*CLEAN, "finger_5", "compression_1", "stroke_first_half_left"):
        samples, about = reference(name)
        errors = five_second_errors(samples, about["rate_hz"])
        print(f"{name}: {(abs(errors) <= 2).sum()} of {len(errors)} within 2%")


def responses_laid_over():
    for response in RESPONSES:
        cases = ((*reference(name), at_s) for name in CLEAN for at_s in (35.3, 50, 61.7))
        errors = np.abs(
            [response_errors(each, about["rate_hz"], response, at_s) for each, about, at_s in cases]
        )
        print(
            f"{response}: {(errors <= 3).sum()} of {errors.size} within 3%, "
            f"worst {errors.max():.1f}%"
        )


def valid_beats():
    for name in ("icp_high_p2", "stroke_first_half_left", "stroke_first_half_right", "tachycardia"):
        beats = real(name).beats
        print(
            f"{name}: {100 * beats.valid.mean():.1f}% valid, "
            f"{100 * beats.accepted.mean():.1f}% accepted"
        )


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
    irregular, hissing = simulate(600, irregular=True), simulate(120, rate_hz=1000)
    hissing.velocity[:] += 0.7 * (noise(120, 1000) - 60)
    premature, heart_rate_bpm = premature_beats()
    bigeminy, _ = pulses(np.resize([0.85] * 26 + [0.55, 1.15] * 5, 144))
    breathing, failing = breathing_icp(), faulty_pressure("cuff_failure")
    paused, _ = pulses(np.insert([0.8] * 30, 15, 2.6))
    ruined = simulate(120).velocity + 0.8 * (noise(120, 125, (2, 20)) - 60)

    def error(truth, key):
        return lambda p: percent(
            summary(truth.velocity, truth.rate_hz, params=p)[key], getattr(truth, key)
        )

    def loses(name):
        return f"{name}, % rejected", lambda p: rejected(real(name, p))

    def worst(fault):
        return (
            f"a fifth with {fault}, worst error of the mean, %",
            lambda p: max(abs(e[0]) for n in CLEAN for e in corruption_errors(n, fault, 1, p)),
        )

    damped = (
        "damped beats among normal ones, % accepted",
        lambda p: (
            100
            * tcdflow.analyze(damped_within_normal(), 125, params=p)
            .beats.query("21 < onset_s < 35")
            .accepted.mean()
        ),
    )
    drowned = (
        "windows measured, of 4 drowned in noise",
        lambda p: (tcdflow.analyze(ruined, 125, params=p).windows.status == "ok").sum(),
    )
    effects = {
        "require_pulse": (
            f"kinds of noise measured, of {len(BANDS_HZ)}",
            lambda p: sum(
                summary(noise(60, 100, b), 100, params=p).status == "ok" for b in BANDS_HZ
            ),
        ),
        "reject_artifacts": drowned,
        "keep_atypical": (
            "a lone pause of 2.6 s, error of the heart rate, %",
            lambda p: percent(summary(paused, 100, params=p).heart_rate_bpm, 60 * 30 / 25.8),
        ),
        "pressure_faults": (
            "beats of a failing cuff that are valid, %",
            lambda p: (
                100
                * tcdflow.analyze(failing, 100, "abp", p)
                .beats.query("21 < onset_s < 29")
                .valid.mean()
            ),
        ),
        "reject_jumps": worst("motion"),
        "min_cc_iqr": loses("healthy_right"),
        "min_bl_iqr": loses("bidmc_04"),
        "keep_low_amplitude": damped,
        "split_by_amplitude": damped,
        "keep_patterns": (
            "runs of bigeminy, % rejected",
            lambda p: rejected(tcdflow.analyze(bigeminy, 100, params=p)),
        ),
        "level_feet": (
            "ICP with deep breathing, mean sqi",
            lambda p: tcdflow.analyze(breathing, 100, "icp", p).beats.sqi.mean(),
        ),
        "pad_with_zeros": (
            "stroke_first_half_left, mean sqi",
            lambda p: real("stroke_first_half_left", p).beats.sqi.mean(),
        ),
        "max_bridged": loses("labchart_b_dropouts"),
        "min_accepted_fraction": drowned,
        "time_weighted_mean": ("irregular rhythm, error of the mean, %", error(irregular, "mean")),
        "smooth_noise": ("hiss at 1000 Hz, error of PI, %", error(hissing, "pulsatility_index")),
        "rate_from_all_beats": (
            "premature beats, error of the heart rate, %",
            lambda p: percent(summary(premature, 125, params=p).heart_rate_bpm, heart_rate_bpm),
        ),
    }
    for section, model in (("quality", QualityParameters), ("metrics", MetricParameters)):
        for name, published in model.PUBLISHED.items():
            label, measure = effects[name]
            default, off = measure(None), measure({section: {name: published}})
            print(f"{section}.{name}: {label}: {default:.1f} (as published {off:.1f})")


if __name__ == "__main__":
    for measure in (
        noise_refused,
        multidop,
        damped_stretch,
        beats_rejected,
        valid_beats,
        short_periods,
        responses_laid_over,
        a_fifth_corrupted,
        ten_minutes_lost,
        against_the_device,
        against_simulated_truth,
        each_departure_off,
    ):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n## {measure.__name__.replace('_', ' ')}")
            measure()
