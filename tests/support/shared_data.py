"""Real recordings, read in place from the folder that TCDFLOW_RECORDINGS names.

A test that needs them skips without them. docs/validation/recordings.md lists their sources.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest

_BESIDE_THE_PROJECT = Path(__file__).resolve().parents[3] / "shared" / "data"
RECORDINGS = Path(os.environ.get("TCDFLOW_RECORDINGS") or _BESIDE_THE_PROJECT).resolve()
ABSENT = "The real recordings are not part of the project: set TCDFLOW_RECORDINGS to their folder."


def shared(relative):
    path = RECORDINGS / relative
    if not path.exists():
        pytest.skip(f"{relative} is absent. {ABSENT}")
    return path


def device(name):
    return shared(f"devices/{name}")


def reference(name):
    """(samples, description) of a signal with known beats."""
    path = shared(f"reference/{name}.json")
    return np.load(path.with_suffix(".npy")).astype(float), json.loads(path.read_text())


def reference_names(group):
    paths = sorted(shared("reference").glob("*.json"))
    return [path.stem for path in paths if json.loads(path.read_text())["group"] == group]
