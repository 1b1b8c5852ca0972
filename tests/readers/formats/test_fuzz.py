"""A damaged file gives a recording or an InputError, and never the patient's name.

A comment's words are withheld because the header says that they are a name. Where the damage has
destroyed that statement, a comment may keep them; nothing else may.
"""

import os
import re
from functools import partial

import numpy as np
import pytest
from scipy.io import wavfile

import binary_files
import tcdflow
from tcdflow.readers import redaction

ROUNDS = int(os.environ.get("TCDFLOW_FUZZ_RUNS", 30))


def wav(folder):
    noise = np.random.default_rng(0).integers(-999, 999, (1500, 2), dtype=np.int16)
    wavfile.write(folder / "echo.wav", 2000, noise)
    return folder / "echo.wav"


def wfdb(folder):
    note = f"{binary_files.NAME} stands ".encode()
    codes = np.array([22 << 10 | 500, 63 << 10 | len(note)], "<u2")  # a note, and its text
    (folder / "rec.atr").write_bytes(codes.tobytes() + note + b"\0\0")
    return binary_files.wfdb(folder)


MARKED = f"700 MRK1 23:59:55 {binary_files.NAME} stands", "1160 STOP 23:59:59"
STATED = {
    "multidop": rb"0 PATIENT  NAME: Ada Quillfeather\r",
    "icmplus": rb"Surname\0{13}Quillfeather\0",
    "edf": rb"Ada_Quillfeather ",
    "wfdb": rb"Patient name: Quillfeather\r?\n",
}
WRITERS = {
    "labchart": binary_files.labchart,
    **{f"mat {v}": partial(binary_files.mat, version=v) for v in ("4", "6", "7", "7.3")},
    "npz": binary_files.npz,
    "wav": wav,
    "multidop": partial(binary_files.multidop, lines=MARKED),
    "icmplus": binary_files.icmplus,
    "edf": binary_files.edf,
    "wfdb": wfdb,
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
        broken = damaged(content, rng)
        path.write_bytes(broken)
        try:
            recording = tcdflow.read(path, carrier_hz=2e6)
        except tcdflow.InputError as error:
            assert not is_named(error)
        else:
            assert recording.pulse_channels
            assert not is_named([recording.channels, recording.warnings])
            told = [event for event in recording.events if is_named(event)]
            if name in STATED and not re.search(STATED[name], broken):
                told = [event for event in told if "Ada" in event.label]  # the header's own line
            assert told == []


def is_named(said):
    return binary_files.NAME.lower() in repr(said).lower()


@pytest.mark.parametrize("name", STATED)
def test_only_redaction_keeps_the_name_out_of_the_events(tmp_path, monkeypatch, name):
    """So the check above can fail."""
    path = WRITERS[name](tmp_path)
    assert re.search(STATED[name], path.read_bytes())
    assert not is_named(tcdflow.read(path).events)
    monkeypatch.setattr(redaction, "_IDENTIFYING", re.compile("no word at all"))
    assert is_named(tcdflow.read(path).events)
