"""numba's cache is never fatal."""

import errno
import runpy
import subprocess
import sys
import types

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCE = """
from tcdflow.signal.numerics.compiled import compiled

@compiled
def triple(value):
    return 3 * value
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the compiled function as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setitem(sys.modules, "loop", types.ModuleType("loop"))
    (tmp_path / "loop.py").write_text(SOURCE)
    return lambda: runpy.run_path(tmp_path / "loop.py", run_name="loop")["triple"]


def one_bit_flipped(content):
    at = len(content) // 4
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda old: old[:40], lambda old: bytes(len(old)), one_bit_flipped]
)
def test_a_damaged_file_is_compiled_again_and_replaced(fresh, tmp_path, suffix, damage):
    fresh()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        triple = fresh()
        assert (triple(2), triple.stats.cache_hits.total()) == (6, hits)


def test_code_for_another_type_is_not_run(fresh, tmp_path):
    assert (fresh()(1), fresh()(0.5)) == (3, 1.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert fresh()(0.5) == 1.5


def test_no_folder_need_be_writable(fresh, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    triple = fresh()
    assert (triple(2), triple.stats.cache_path) == (6, None)


def test_a_full_disk_costs_only_the_cache(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert fresh()(2) == 6


def test_an_empty_cache_says_why_it_waits_and_a_full_one_says_nothing(tmp_path):
    (tmp_path / "loop.py").write_text(SOURCE + "[triple(each) for each in (1, 0.5, 1j, True)]")
    said = [
        subprocess.run([sys.executable, "loop.py"], cwd=tmp_path, capture_output=True).stderr
        for _ in range(2)
    ]
    assert (said[0].count(b"Compiling the analysis"), said[1]) == (1, b"")
