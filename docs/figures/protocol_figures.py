"""Responses to events and to CO2. Every result is the package's, on simulated signals."""

from dataclasses import replace

import numpy as np
from canvas import BLUE, GREY, INK, RED, analysed, changed, panels, times_s, trace

from tcdflow import Channel, Event
from tcdflow.simulation import simulate
from tcdflow.simulation.capnograms import capnogram

_TASK = {"marker": "cue", "epoch_s": (-10, 25), "baseline_s": (-10, 0), "interest_s": (5, 15)}
_PERIODS = {"baseline": (5, 55), "hypercapnia": (100, 150)}


def _shade(axes, name, span_s):
    axes.axvspan(*span_s, color=GREY, alpha=0.25, linewidth=0)
    axes.text(np.mean(span_s), 0.91, name, ha="center", transform=axes.get_xaxis_transform())


def responses():
    figure, (sides, difference) = panels("AB", 3.2, sharex=True)
    cues_s = np.arange(20, 775, 39.0)
    (velocity,) = simulate(800, rate_hz=100, seed=1).channels
    since_s = times_s(velocity)[:, None] - cues_s
    activation = np.exp(-(((since_s - 10) / 5) ** 2)).sum(axis=1)
    channels = []
    for side, size, seed in (("left", 0.08, 2), ("right", 0.05, 3)):
        own = np.random.default_rng(seed).normal(0, 0.012, 200)
        drift = np.interp(times_s(velocity), 4 * np.arange(len(own)), own)
        samples = velocity.samples * (1 + size * activation + drift)
        channels.append(replace(velocity, label=side, side=side, samples=samples))
    events = [Event(time_s=time_s, label="cue") for time_s in cues_s]
    study = analysed(*channels, events=events, params={"protocol": {"responses": {"task": _TASK}}})

    def draw(axes, time_s, curve, error, colour, name=None):
        axes.plot(time_s, curve, color=colour, label=name)
        axes.fill_between(time_s, curve - error, curve + error, color=colour, alpha=0.2, lw=0)

    for row, colour in zip(study.responses.itertuples(), (BLUE, RED), strict=True):
        draw(sides, row.time_s, row.curve_percent, row.curve_error_percent, colour, row.channel)
    (row,) = study.laterality.itertuples()
    draw(difference, row.time_s, row.curve, row.curve_error, INK)
    difference.hlines(row.laterality_index, *_TASK["interest_s"], BLUE, linewidth=2.5)
    for axes in (sides, difference):
        _shade(axes, "baseline", _TASK["baseline_s"])
        _shade(axes, "interest", _TASK["interest_s"])
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(xlim=_TASK["epoch_s"], xlabel="Time from the marker, s")
        axes.margins(y=0.15)
    sides.set(title=f"Mean of {row.epoch_count} epochs", ylabel="Change of velocity, %")
    sides.legend(loc="center right", handlelength=1)
    title = f"Laterality index {row.laterality_index:.1f} ± {row.standard_error:.1f}: {row.side}"
    difference.set(title=title, ylabel="Left less right, %")
    return figure


def reactivity():
    figure, (gas, flow) = panels("A;B", 3.9, sharex=True)
    (velocity,) = simulate(160, rate_hz=100, seed=2).channels
    breathed_s = np.maximum(times_s(velocity) - 60, 0)
    rise = -9 * np.expm1(-breathed_s / 12)
    samples = capnogram(38 + rise, 100, inspired_mmhg=-30 * np.expm1(-breathed_s / 3)).samples
    co2 = Channel("CO2", samples, 100.0, "mmHg")
    periods = {name: {"span_s": span_s} for name, span_s in _PERIODS.items()}
    velocity = changed(velocity, velocity.samples * (1 + 0.03 * rise))
    study = analysed(velocity, co2, params={"protocol": {"periods": periods}})
    trace(gas, co2, 0, 160, linewidth=0.7)
    breaths, beats = study.breaths.query("valid"), study.beats.query("valid")
    gas.plot(breaths.time_s, breaths.end_tidal, ".", color=RED)
    flow.plot(beats.onset_s, beats["mean"], color=INK)
    end_tidal = study.end_tidal_by_period.set_index("period").end_tidal
    mean = study.periods.set_index("period")["mean"]
    for name, span_s in _PERIODS.items():
        _shade(gas, f"{name}: end-tidal {end_tidal[name]:.1f}", span_s)
        _shade(flow, f"mean {mean[name]:.1f}", span_s)
        flow.hlines(mean[name], *span_s, BLUE, linewidth=2.5)
    found = study.query("co2_reactivity").reactivity.item()
    gas.set(ylabel="CO2, mmHg", ylim=(-2, 60), title=f"CO2 reactivity {found:.1f} %/mmHg")
    flow.set(xlim=(0, 160), ylim=(52, 88), xlabel="Time, s", ylabel="Velocity, cm/s")
    return figure
