"""A simulated CO2 challenge: from 60 s on, end-tidal CO2 is 10 mmHg and velocity 30% higher."""

from functools import cache

import numpy as np

from tcdflow import Channel, Event, Recording, analyze_recording
from tcdflow.simulation import simulate
from tcdflow.simulation.capnograms import capnogram

KPA = 0.133322
PROTOCOL = {
    "periods": {
        "rest": {"marker": "on", "span_s": [-50, 0]},
        "gas": {"marker": "on", "span_s": [20, 70]},
        "recovery": {"marker": "off", "span_s": [0, 30]},
    },
    "responses": {
        "step": {
            "marker": "on",
            "epoch_s": [-40, 70],
            "baseline_s": [-40, 0],
            "interest_s": [20, 70],
        }
    },
}


@cache
def co2_study():
    step = np.interp(np.arange(14_000) / 100, (62, 70), (0, 1))
    velocity = simulate(140, rate_hz=100).velocity * (1 + 0.3 * step)
    channels = (
        Channel("MCA L", velocity, 100, "cm/s", "cbfv", "MCA", "left"),
        Channel("MCA R", 0.9 * velocity, 100, "cm/s", "cbfv", "MCA", "right"),
        Channel("CO2", KPA * capnogram(38 + 10 * step, 100).samples, 100, "kPa"),
    )
    recording = Recording("simulated", channels, events=(Event(60.0, "on"),))
    return analyze_recording(recording, {"protocol": PROTOCOL})
