"""Record what each stage makes of simulated input: python tests/support/stage_fingerprints.py

A warehouse reuses any result whose key exists, so a stage whose output changes must get a new
`version`. Sums stand in for hashes, since the last digits of a float differ between machines.
"""

import json
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcdflow import Channel, Event, Parameters, Recording
from tcdflow.jobs.plan import parameter_set
from tcdflow.schemas.parameters.overrides import override
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.pipeline import STAGES
from tcdflow.simulation import simulate
from tcdflow.simulation.capnograms import capnogram

FOLDER = Path(__file__).parents[1] / "signal" / "fingerprints"
PRESETS = {"default": Parameters(), "published": Parameters.published()}
DECISIONS = (
    {"channel": None, "action": "period", "name": "rest", "start_s": 20.0, "end_s": 65.0},
    {"channel": None, "action": "period", "name": "task", "start_s": 70.0, "end_s": 330.0},
    {"channel": None, "action": "exclude", "name": None, "start_s": 200.0, "end_s": 203.0},
)
PROTOCOL = {
    "triggers": {"cue": {"channel": "Trigger"}},
    "periods": {"cued": {"marker": "cue", "span_s": [0, 10]}},
    "responses": {
        "cued": {"marker": "cue", "epoch_s": [-8, 12], "baseline_s": [-8, 0], "interest_s": [2, 9]}
    },
}


def with_protocol_channels(recording):
    """With simulated CO2, and a trigger every 40 s."""
    time_s = np.arange(round(recording.duration_s * 25)) / 25
    co2 = capnogram(40 + 5 * np.sin(time_s / 30), 25).samples
    pulses = 5.0 * ((time_s - 10) % 40 < 0.2)
    added = Channel("CO2", co2, 25, "mmHg"), Channel("Trigger", pulses, 25, "V")
    return replace(recording, channels=(*recording.channels, *added))


def recordings():
    for seed, irregular in enumerate((False, True)):
        options = {"rate_hz": 100, "irregular": irregular, "seed": seed}
        clean = simulate(330, abp=True, icp=True, **options)
        faulty = -simulate(330, waveform="spiked", **options).velocity
        faulty[5000:5300], faulty[9000:9010] = np.nan, 0
        faulty[15_000:17_000] *= 0.3
        faulty[25_000:27_000] = np.random.default_rng(seed).normal(-40, 10, 2000)
        channels = (
            replace(clean.channels[0], side="left"),
            *clean.channels[1:],
            Channel("faulty", faulty, 100, "cm/s", "cbfv", "MCA", "right"),
        )
        yield with_protocol_channels(Recording("simulated", channels, events=(Event(100.0, "go"),)))


def numbers(values):
    if values.dtype != object:
        return values.astype(float)
    each = (zlib.crc32(v.encode()) % 997 if isinstance(v, str) else v for v in values)
    return np.hstack([[], *(np.nan if v is None else v for v in each)]).astype(float)


def summed(values):
    """The count of values, and a sum that depends on their order."""
    values = np.nan_to_num(np.abs(values), nan=0.123, posinf=0.456)
    return [len(values), float(f"{values @ (1 + np.arange(len(values)) % 7):.9g}")]


def fingerprints():
    """Stage -> preset -> its key, and the sums of each of its columns."""
    found = {stage.name: {} for stage in STAGES}
    for preset, base in PRESETS.items():
        params = override(base, {"protocol": PROTOCOL})
        results = [InMemory(recording, params, DECISIONS) for recording in recordings()]
        for stage in STAGES:
            columns = {}
            for table in stage.writes:
                for arrays in (a for each in results for a in each.columns(table).values()):
                    for name, values in arrays.items():
                        columns.setdefault(f"{table}.{name}", []).append(numbers(values))
            sums = {name: summed(np.concatenate(parts)) for name, parts in columns.items()}
            found[stage.name][preset] = {
                "key": parameter_set(params).keys[stage.name],
                "sums": sums,
            }
    return found


def recorded(stage):
    path = FOLDER / f"{stage}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def changed_under_the_same_key(now, then):
    """The columns that differ, in the presets whose key does not."""
    return [
        f"{preset}: {name}"
        for preset in now.keys() & then.keys()
        if now[preset]["key"] == then[preset]["key"]
        for name in now[preset]["sums"].keys() | then[preset]["sums"].keys()
        if not np.allclose(*(each[preset]["sums"].get(name, -1) for each in (now, then)), rtol=1e-6)
    ]


if __name__ == "__main__":
    for stage, now in fingerprints().items():
        if changed := changed_under_the_same_key(now, recorded(stage)):
            sys.exit(f"Raise the version of stage {stage} first. It changed {changed}.")
        (FOLDER / f"{stage}.json").write_text(json.dumps(now) + "\n")
