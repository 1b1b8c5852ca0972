"""Real recordings, read in place from ../shared. A test that needs them skips without them."""

import importlib.util
import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent: real data is not part of the project")
    return path


def device(name):
    return shared(f"data/devices/{name}")


def reference(name):
    """(samples, description) of a signal with known beats."""
    path = shared(f"data/reference/{name}.json")
    return np.load(path.with_suffix(".npy")).astype(float), json.loads(path.read_text())


def reference_names(group):
    paths = sorted(shared("data/reference").glob("*.json"))
    return [path.stem for path in paths if json.loads(path.read_text())["group"] == group]


@cache
def scorer():
    spec = importlib.util.spec_from_file_location("shared_score", shared("score.py"))
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
