"""The speed benchmark's physiology study: two velocities, pressure, ECG, CO2 and a protocol."""

import numpy as np

import tcdflow
from speed_tools import RATE_HZ, best_s, row
from tcdflow.analysis import all_tables
from tcdflow.simulation import simulate
from tcdflow.simulation.capnograms import capnogram
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.simulation.ecg import simulate_ecg

DURATION_S = 3600
PROTOCOL = {
    "triggers": {"cue": {"channel": "Trigger"}},
    "periods": {"baseline": {"span_s": (0, 600)}, "hypercapnia": {"span_s": (900, 1500)}},
    "responses": {
        "words": {
            "marker": "cue",
            "epoch_s": (-15, 25),
            "baseline_s": (-15, -5),
            "interest_s": (5, 15),
        }
    },
}


def _channels():
    """Simulated: CO2 is raised for a quarter of an hour, and a cue comes every minute."""
    left = simulate(DURATION_S, rate_hz=RATE_HZ, abp=True)
    right = simulate(DURATION_S, rate_hz=RATE_HZ, mean_cm_s=55)
    time_s = np.arange(len(left.velocity)) / RATE_HZ
    end_tidal_mmhg = np.interp(time_s, [700, 800, 1600, 1700], [38, 48, 48, 38])
    gain = 1 + 0.03 * (end_tidal_mmhg - 38)
    return {
        "MCA L (cm/s)": left.velocity * gain,
        "MCA R (cm/s)": right.velocity * gain,
        "ABP (mmHg)": left.abp,
        "ECG (mV)": simulate_ecg(left.onset_s - 0.15, DURATION_S, rate_hz=RATE_HZ).samples,
        "CO2 (mmHg)": capnogram(end_tidal_mmhg, RATE_HZ).samples,
        "Trigger (V)": 5.0 * (abs(time_s % 60 - 30) < 0.1),
    }


def study(folder):
    write_export(folder / "study.csv", _channels(), RATE_HZ)
    recording, params = tcdflow.read(folder / "study.csv"), tcdflow.Parameters(protocol=PROTOCOL)
    tables = all_tables(recording, params)
    for name in ("periods", "breaths", "responses", "laterality", "transfer", "pressure_flow"):
        assert tables[name].num_rows, f"the study has no {name}"

    def pulses_alone():
        for channel in recording.pulse_channels:
            _ = tcdflow.analyze(channel.samples, channel.rate_hz, channel.kind).beats

    times = best_s(lambda: all_tables(recording, params), pulses_alone)
    row(
        "Every table of 1 h of two velocities, pressure, ECG, CO2 and a protocol, "
        "against `analyze` on its three pulses",
        *times,
    )
