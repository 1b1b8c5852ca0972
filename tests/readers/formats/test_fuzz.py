"""A damaged file gives a recording or an InputError, and never the patient's name."""

import os
from functools import partial

import numpy as np
import pytest
from scipy.io import wavfile

import binary_files
import tcdflow

ROUNDS = int(os.environ.get("TCDFLOW_FUZZ_RUNS", 30))


def wav(folder):
    noise = np.random.default_rng(0).integers(-999, 999, (1500, 2), dtype=np.int16)
    wavfile.write(folder / "echo.wav", 2000, noise)
    return folder / "echo.wav"


WRITERS = {
    "labchart": binary_files.labchart,
    **{f"mat {v}": partial(binary_files.mat, version=v) for v in ("4", "6", "7", "7.3")},
    "npz": binary_files.npz,
    "wav": wav,
    "multidop": binary_files.multidop,
    "icmplus": binary_files.icmplus,
    "edf": binary_files.edf,
    "wfdb": binary_files.wfdb,
    "biopac": binary_files.biopac,
    "biopac compressed": partial(binary_files.biopac, compressed=True),
}


def damaged(content, rng):
    """Headers are at either end, so most of the damage is done there."""
    content = bytearray(content)
    if rng.random() < 0.15:
        return content[: rng.integers(len(content))]
    for _ in range(rng.integers(1, 4)):
        depth = rng.integers(min(len(content), rng.choice([60, 600, 3000, len(content)])))
        place = depth if rng.random() < 0.6 else len(content) - 1 - depth
        junk = [rng.bytes(1), b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0" * 4, b"99999", b"-"]
        chosen = junk[rng.integers(len(junk))]
        content[place : place + len(chosen)] = chosen
    return content


@pytest.mark.parametrize("name", WRITERS)
def test_damage_gives_a_recording_or_an_input_error(tmp_path, name):
    path = WRITERS[name](tmp_path)
    content, rng = path.read_bytes(), np.random.default_rng(6)
    assert tcdflow.read(path, carrier_hz=2e6).pulse_channels
    for _ in range(ROUNDS):
        path.write_bytes(damaged(content, rng))
        try:
            recording = tcdflow.read(path, carrier_hz=2e6)
        except tcdflow.InputError as error:
            assert binary_files.NAME not in str(error)
        else:
            assert recording.pulse_channels
            said = [recording.channels, recording.warnings, recording.events]
            assert binary_files.NAME not in repr(said)
