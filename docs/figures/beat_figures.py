"""From echoes to the average beat. Every mark is the package's result on a simulated signal."""

import numpy as np
from canvas import (
    BLUE,
    GOLD,
    GREY,
    INK,
    RED,
    analysed,
    changed,
    panels,
    point_at,
    times_s,
    trace,
    value_at,
)

from tcdflow import Channel, Parameters
from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.signal.envelope import selection, spectrogram
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.simulation import simulate
from tcdflow.simulation.ecg import simulate_ecg
from tcdflow.simulation.echoes import simulate_echoes

VELOCITY = "Velocity, cm/s"


def detection():
    figure, (whole, foot) = panels("AB", 3.1, width_ratios=(3, 1))
    truth = simulate(60, seed=3)
    (clean,), start_s, end_s = truth.channels, 25.6, 36.2
    time_s = times_s(clean)
    damping = np.interp(time_s, truth.onset_s[[36, 36, 50, 50]] + [-0.2, 0, -0.2, 0], [1, 0, 0, 1])
    samples = damping * clean.samples + (1 - damping) * (18 + 0.25 * clean.samples)
    channel = changed(clean, samples)
    trace(whole, channel, start_s, end_s)
    trace(foot, channel, start_s, end_s, marker=".", markersize=3)
    methods = (
        ("tcdflow", None, BLUE, "o", 13),
        ("The paper's method", Parameters.published(), RED, "^", 4),
    )
    true_s = truth.onset_s[31]
    for (name, params, colour, marker, row), mark in zip(methods, ("Foot", "Valley"), strict=True):
        onset_s = analysed(channel, params=params).beats.onset_s.to_numpy()
        whole.plot(onset_s, np.full(len(onset_s), row), marker, color=colour, label=name)
        own_s = onset_s[abs(onset_s - true_s).argmin()]
        point = own_s, value_at(channel, own_s)
        foot.plot(*point, marker, color=colour)
        point_at(foot, mark, point, (-22, 30) if params else (28, -12), colour)
    point_at(whole, "Damped pulse", (33.6, 42), (0, 28))
    whole.set(xlim=(start_s, end_s), ylim=(-3, 115), xlabel="Time, s", ylabel=VELOCITY)
    whole.set_title("Which rises are beats")
    whole.legend(loc="upper right", title="Onsets")
    foot.axvline(true_s, color=GREY, zorder=0)
    foot.set(xlim=(true_s - 0.13, true_s + 0.15), ylim=(30, 100), xlabel="ms from the true onset")
    foot.set_xticks(true_s + np.array([-0.1, 0, 0.1]), ["-100", "0", "100"])
    foot.set_title("Where a beat starts")
    return figure


def _pulses(label, kind, heart_s, strength, level, height):
    """A quick rise and a slow run-off for each heartbeat, at 100 Hz."""
    since_s = np.maximum(np.arange(0, heart_s[-1], 0.01)[:, None] - heart_s, 0)
    rise = np.sin(np.minimum(since_s / 0.12, 1) * np.pi / 2) ** 2
    fall = np.exp(-since_s / 0.2) + np.exp(-since_s / 0.8)
    samples = level + height * (rise * fall) @ strength
    samples += np.random.default_rng(0).normal(0, 0.3, len(samples))
    return Channel(label, samples, 100.0, "cm/s" if kind == "cbfv" else "mmHg", kind)


def heartbeats():
    figure, (top, *lanes) = panels("A;B;C", 4.2, sharex=True)
    heart_s = np.cumsum(np.random.default_rng(2).normal(0.85, 0.04, 80))
    heart_s[13] -= 0.3
    strength = 1.0 * (np.arange(len(heart_s)) != 13)
    ecg = simulate_ecg(heart_s - 0.15, heart_s[-1])
    velocity = _pulses("MCA", "cbfv", heart_s, strength, 30, 35)
    pressure = _pulses("ABP", "abp", heart_s + 1.05, strength, 62, 32)
    beats, shown_s = analysed(ecg, velocity, pressure).beats, (8, 16.3)
    trace(top, ecg, *shown_s)
    point_at(top, "This heartbeat ejects nothing", (heart_s[13] - 0.15, 1.1), (0, 18), RED)
    top.set(ylabel="ECG, mV", ylim=(-0.5, 2), xlim=shown_s)
    names = (VELOCITY, "Pressure, mmHg")
    for axes, channel, name in zip(lanes, (velocity, pressure), names, strict=True):
        trace(axes, channel, *shown_s)
        own = beats[(beats.channel == channel.label) & beats.peak_s.between(*shown_s)]
        for beat in own.itertuples():
            place = beat.peak_s, beat.systolic + 3
            axes.text(*place, f"{beat.heartbeat:.0f}", color=BLUE, ha="center", weight="bold")
        axes.set(ylabel=name, ylim=(None, own.systolic.max() + 16))
    first_s, second_s = beats[beats.heartbeat == 10].onset_s.sort_values()
    lanes[1].annotate("", (first_s, 68), (second_s, 68), arrowprops={"arrowstyle": "<->"})
    lanes[1].text(second_s + 0.05, 68, "Delayed by more than a beat", va="center")
    lanes[0].axvline(first_s, color=GREY, zorder=0)
    lanes[1].axvline(first_s, color=GREY, zorder=0)
    lanes[1].set(xlabel="Time, s", ylim=(60, None))
    return figure


def _eventful_scan():
    """Half a minute with a pause, a spike and a burst of noise."""
    truth, rng = simulate(32, seed=5), np.random.default_rng(1)
    (clean,) = truth.channels
    samples, onset = clean.samples.copy(), np.rint(truth.onset_s * clean.rate_hz).astype(int)
    pause = np.arange(onset[8] - onset[7])
    samples[onset[7] : onset[8]] = samples[onset[7]] - 8 * pause / len(pause)
    samples[onset[7] : onset[8]] += rng.normal(0, 0.6, len(pause))
    samples[onset[8] : onset[8] + 12] -= np.linspace(8, 0, 12)
    samples[onset[10] + 60 : onset[10] + 64] += 70
    noisy = slice(onset[13] + 18, onset[14] - 20)
    noise = zero_phase(rng.normal(0, 85, len(samples)), clean.rate_hz, 2, (5.0,))
    samples[noisy] += abs(noise[noisy]) * np.hanning(noisy.stop - noisy.start) ** 0.5
    return changed(clean, samples)


def quality():
    figure, (signal, lengths) = panels("A;B", 4.6, height_ratios=(3, 2))
    channel, shown_s = _eventful_scan(), (2.5, 14.5)
    beats = analysed(channel).beats.query("onset_s < 30").dropna(subset="duration_s")
    verdicts = (
        ("Accepted", BLUE, beats[beats.accepted]),
        ("Valid, but unusual", GOLD, beats[beats.valid & ~beats.accepted]),
        ("False", RED, beats[~beats.valid]),
    )
    for name, colour, own in verdicts:
        signal.plot([], color=colour, label=name, linewidth=3)
        for beat in own.itertuples():
            trace(signal, channel, beat.onset_s, beat.onset_s + beat.duration_s, colour)
            if not beat.accepted and shown_s[0] < beat.onset_s < shown_s[1]:
                middle_s = beat.onset_s + beat.duration_s / 2
                reason = {"ha": "center", "color": colour, "family": "monospace"}
                signal.text(middle_s, 12, beat.reject_reason, **reason)
        if name != "False":
            lengths.plot(own.onset_s, own.duration_s, "o", color=colour, markersize=4)
    signal.set(xlim=shown_s, ylim=(5, 160), ylabel=VELOCITY, title="Two verdicts on each beat")
    signal.legend(loc="upper left", ncols=3)
    rules, kept_s = Parameters().quality, beats.duration_s[beats.accepted]
    low_s, high_s = kept_s.quantile([0.25, 0.75])
    reach_s = rules.fence * max(high_s - low_s, rules.min_bl_iqr * kept_s.median())
    lengths.axhspan(low_s - reach_s, high_s + reach_s, color=BLUE, alpha=0.12, linewidth=0)
    lengths.text(30, high_s + reach_s + 0.03, "Inside the fences", color=BLUE, ha="right")
    longest = beats.loc[beats.duration_s.idxmax()]
    text = "The pause counts for the mean and heart rate, not for the average beat"
    point_at(lengths, text, (longest.onset_s, longest.duration_s), (14, 0), align="left")
    lengths.set(xlim=(0, 30), ylim=(0.6, 1.9), xlabel="Time, s", ylabel="Beat length, s")
    lengths.set_title("Outliers in length, among the valid beats of the whole 30 s window")
    return figure


def metrics():
    figure, (axes,) = panels("A", 3.4)
    (channel,) = simulate(31, waveform="noisy", seed=1).channels
    study = analysed(channel)
    window, beats = study.windows.iloc[0], study.beats.query("accepted and onset_s < 30")
    for beat in beats.itertuples():
        end_s = beat.onset_s + beat.duration_s
        trace(axes, channel, beat.onset_s, end_s, GREY, beat.onset_s, linewidth=0.4)
    average = changed(channel, np.asarray(window.average_waveform))
    trace(axes, average, 0, 1, BLUE, linewidth=2.5)
    for name in ("systolic", "mean", "diastolic"):
        axes.hlines(window[name], 0, 0.95, INK, ":", linewidth=1)
        axes.text(0.96, window[name], f"{name} {window[name]:.0f}", va="center")
    peak_s = times_s(average)[average.samples.argmax()]
    foot = peak_s - window.upstroke_time_s, 28
    axes.annotate("", foot, (peak_s, 28), arrowprops={"arrowstyle": "|-|", "mutation_scale": 3})
    axes.text(peak_s + 0.01, 28, "upstroke time", va="center")
    point_at(axes, "Average beat", (0.3, value_at(average, 0.3)), (70, 30), BLUE)
    text = (
        f"PI of the average beat {window.pulsatility_index:.2f}; "
        f"mean PI of the single beats {beats.pulsatility_index.mean():.2f}"
    )
    axes.set(xlim=(-0.01, 1.1), ylim=(22, 112), xlabel="Time from the onset, s", ylabel=VELOCITY)
    axes.set_title(text)
    return figure


def peaks():
    figure, both = panels("AB", 2.9, sharey=True)
    for axes, waveform in zip(both, ("normal", "raised_p2"), strict=True):
        shape = simulate(40, rate_hz=250, waveform=waveform, pulsatility_index=0.5, seed=2)
        samples = zero_phase(shape.velocity / 5, shape.rate_hz, 2, (20.0,))
        channel = Channel("ICP", samples, shape.rate_hz, "mmHg", "icp")
        beat = analysed(channel).beats.iloc[20]
        trace(axes, channel, beat.onset_s - 0.1, beat.onset_s + 0.8, zero_s=beat.onset_s)
        foot, p1 = value_at(channel, [beat.onset_s, beat.peak_s])
        p2 = foot + beat.p2_p1_ratio * (p1 - foot)
        later_s = beat.peak_s + np.arange(0.1, 0.2, 0.004)
        p2_s = later_s[value_at(channel, later_s).argmax()]
        for name, time_s, top, colour in (("P1", beat.peak_s, p1, BLUE), ("P2", p2_s, p2, RED)):
            axes.vlines(time_s - beat.onset_s, foot, top, colour, linewidth=2)
            axes.text(time_s - beat.onset_s, top + 0.3, name, color=colour, ha="center")
        axes.hlines(foot, 0, 0.35, GREY, linewidth=1)
        axes.set(title=f"P2/P1 = {beat.p2_p1_ratio:.2f}", xlabel="Time from the onset, s")
        axes.margins(y=0.12)
    both[0].set_ylabel("Intracranial pressure, mmHg")
    return figure


def envelope():
    figure, (axes,) = panels("A", 3.3)
    rate_hz, carrier_hz, shown_s = 8000.0, 2e6, 3.0
    velocity = zero_phase(simulate(20, rate_hz=rate_hz).velocity, rate_hz, 2, (60.0,))
    echo = simulate_echoes(velocity, rate_hz, carrier_hz, snr_db=7)
    chosen, plain = EnvelopeParameters(), EnvelopeParameters.PUBLISHED
    picture = spectrogram.from_echoes(echo.real, echo.imag, rate_hz, carrier_hz, chosen)
    bright = picture.columns(0, round(shown_s * picture.rate_hz))
    dark, light = np.percentile(bright, [25, 99.9])
    extent = (0, shown_s, *picture.velocity_cm_s[[0, -1]])
    style = {"origin": "lower", "aspect": "auto", "cmap": "Greys"}
    shades = np.rint(5 * np.clip((bright.T - dark) / (light - dark), 0, 1))  # for a small file
    axes.imshow(shades, extent=extent, vmax=7, interpolation="nearest", **style)
    for name, params, colour in (
        ("Traced at Otsu's threshold", EnvelopeParameters(**plain, threshold_factors=(1.0,)), RED),
        ("Traced at the threshold that gives the best beats", chosen, BLUE),
    ):
        traced = selection.trace(picture, params)
        channel = Channel(name, traced.velocity_cm_s, traced.rate_hz)
        trace(axes, channel, 0, shown_s, colour, label=name, linewidth=2.2)
    axes.set(xlim=(0, shown_s), ylim=(0, 160), xlabel="Time, s", ylabel=VELOCITY)
    figure.legend(loc="outside upper center", ncols=2)
    return figure
