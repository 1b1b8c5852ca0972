"""Velocity against pressure and events. Every result is the package's, on simulated signals."""

import numpy as np
from canvas import BLUE, GREY, INK, RED, analysed, panels, point_at, times_s

from tcdflow.simulation import simulate


def autoregulation():
    figure, (means, blocks, phase, step) = panels("AAA;BCD", 5.2)
    for name, share, colour in (("intact", 0.9, BLUE), ("impaired", 0.2, RED)):
        channels = simulate(600, autoregulation=share, abp=True, seed=4).channels
        study = analysed(*channels)
        flow, pressure = (_blocks_percent(study.beats, each.label) for each in channels)
        means.plot(flow, color=colour, label=f"Velocity, {name}")
        mxa = study.autoregulation.query("measure == 'Mxa'").value.item()
        blocks.plot(pressure, flow, ".", color=colour, label=f"Mxa {mxa:.2f}")
        bins = study.spectra.query("coherent and frequency_hz >= 0.02")
        phase.plot(bins.frequency_hz, bins.phase_deg, color=colour)
        ari = study.ari.iloc[0]
        step.plot(ari.step_time_s, ari.step_response, color=colour)
        step.plot(ari.step_time_s, ari.step_fit, ":", color=colour)
        step.text(8, ari.step_response[-1] + 0.12, f"ARI {ari.ari:.1f}", color=colour, ha="right")
    means.plot(pressure, color=GREY, label="Pressure", linewidth=5, zorder=0)
    means.set(xlim=(0, 600), ylim=(-8, 10), xlabel="Time, s", ylabel="Change, %")
    means.set_title("Means of 10 s: without autoregulation, velocity follows pressure")
    means.legend(loc="upper left", ncols=3)
    blocks.set(title="Correlation", xlabel="Pressure, %", ylabel="Velocity, %", ylim=(-8, 10))
    blocks.legend(handletextpad=0, loc="upper left", borderpad=0)
    phase.axhline(0, color=GREY, zorder=0)
    phase.set(title="Transfer function", xlabel="Frequency, Hz", ylabel="Phase, degrees")
    phase.set_xlim(0, 0.3)
    step.set(title="Step response", xlabel="Time from the step, s", ylabel="cm/s per mmHg")
    return figure


def _blocks_percent(beats, channel):
    own = beats[beats.valid & (beats.channel == channel)]
    means = own.groupby(own.onset_s // 10 * 10 + 5)["mean"].mean()
    return 100 * (means / means.mean() - 1)


def pressure_flow():
    figure, (axes,) = panels("A", 3.3)
    velocity, pressure = simulate(30, abp=True, seed=1).channels
    study = analysed(velocity, pressure)
    row = study.pressure_flow.iloc[10]
    beats = study.beats[study.beats.heartbeat == row.heartbeat].set_index("channel")
    flow, time_s = beats.loc[velocity.label], times_s(velocity)
    inside = (time_s >= flow.onset_s) & (time_s <= flow.onset_s + flow.duration_s)
    axes.plot(pressure.samples[inside], velocity.samples[inside], ".-", color=GREY)
    mean = beats.loc[pressure.label, "mean"], flow["mean"]
    axes.plot([0, mean[0]], [0, mean[1]], "--", color=INK, linewidth=0.9)
    reach = np.array([0, 98])
    axes.plot(row.closing_pressure + row.resistance_area_product * reach, reach, color=BLUE)
    axes.plot(*mean, "o", color=INK)
    point_at(axes, "Means of the beat", mean, (70, -25))
    point_at(axes, "Samples of one heartbeat", (108, 86), (-110, 8), "#6b7580")
    text = f"Resistance {row.resistance:.2f}\n= 1 / this slope"
    point_at(axes, text, (mean[0] / 2.5, mean[1] / 2.5), (-40, 40))
    text = f"Resistance-area product {row.resistance_area_product:.2f}\n= 1 / this slope"
    point_at(
        axes, text, (row.closing_pressure + 25 * row.resistance_area_product, 25), (105, 0), BLUE
    )
    text = f"Critical closing pressure {row.closing_pressure:.0f} mmHg"
    point_at(axes, text, (row.closing_pressure, 0), (135, 14), BLUE)
    axes.set(xlim=(0, 125), ylim=(0, 100), xlabel="Pressure, mmHg", ylabel="Velocity, cm/s")
    return figure
