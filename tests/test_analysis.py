"""The Python interface, and what holds for any input."""

import numpy as np
import pandas as pd
import pytest

import tcdflow
from quality_cases import noise
from tcdflow.analysis import all_tables
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters.quality import FEATURES
from tcdflow.schemas.recording import KINDS
from tcdflow.schemas.tables.results import BEATS, CHANNELS
from tcdflow.signal.metrics.status import CAUTIONS, STATUSES
from tcdflow.simulation import WAVEFORMS, simulate

WHOLE = np.round(simulate(40).velocity)


@pytest.mark.parametrize(
    "samples",
    [
        WHOLE.tolist(),
        WHOLE.astype(np.int16),
        WHOLE.astype(np.float32),
        WHOLE.repeat(2)[::2],
        pd.Series(WHOLE, index=np.arange(len(WHOLE)) + 7),
        pd.Series(WHOLE).astype("Int64"),
    ],
)
def test_any_sequence_of_numbers_gives_the_same_beats(samples):
    assert tcdflow.analyze(samples, 125).beats.equals(tcdflow.analyze(WHOLE, 125).beats)


def test_masked_and_missing_values_are_gaps():
    hidden = np.arange(len(WHOLE)) // 500 == 4
    for samples in (np.ma.array(WHOLE, mask=hidden), pd.Series(WHOLE, dtype="Int64").mask(hidden)):
        spans = tcdflow.analyze(samples, 125).spans
        assert spans[["start_s", "end_s", "label"]].to_numpy().tolist() == [[16, 20, "gap"]]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"rate_hz": 0}, "rate_hz"),
        ({"rate_hz": np.nan}, "rate_hz"),
        ({"rate_hz": "125"}, "rate_hz"),
        ({"rate_hz": True}, "rate_hz"),
        ({"kind": "ecg"}, "cbfv, abp, icp, ppg"),
        ({"samples": np.zeros((100, 2))}, r"\(100, 2\)"),
        ({"samples": "scan.exp"}, "not real numbers"),
        ({"samples": [1j]}, "not real numbers"),
        ({"samples": None}, "one dimension"),
        ({"params": {"quality": {"fence": -1}}}, "quality.fence"),
        ({"params": "published"}, "params"),
        ({"unit": 5}, "unit"),
    ],
)
def test_a_bad_argument_is_named(wrong, message):
    with pytest.raises(UsageError, match=message):
        tcdflow.analyze(**{"samples": WHOLE, "rate_hz": 125} | wrong)


@pytest.mark.parametrize("name", FEATURES)
def test_only_the_chosen_features_reject(name):
    params = {"quality": {"features": [name], "fence": 0.2, "reject_jumps": False}}
    beats = tcdflow.analyze(simulate(60, waveform="noisy").velocity, 125, params=params).beats
    assert set(beats.reject_reason) & {each.lower() for each in FEATURES} == {name.lower()}


def test_a_recording_gives_each_pulse_channel_the_results_of_analyze():
    channels = (*simulate(40, abp=True).channels, tcdflow.Channel("CO2", WHOLE, 125))
    tables = all_tables(tcdflow.Recording("simulated", channels), tcdflow.Parameters())
    assert tables["channels"]["kind"].to_pylist() == ["cbfv", "abp"]
    assert tables["beats"].column_names == BEATS.schema.names[1:]
    alone = tcdflow.analyze(channels[1].samples, 125, "abp").beats.drop(columns="channel")
    within = tables["beats"].to_pandas().query("channel == 'simulated ABP'")
    pd.testing.assert_frame_equal(within.drop(columns="channel").reset_index(drop=True), alone)


def test_a_recording_without_a_pulse_channel_gives_empty_tables():
    tables = all_tables(tcdflow.Recording("simulated", ()), tcdflow.Parameters())
    assert {table.num_rows for table in tables.values()} == {0}


def test_the_columns_document_every_status_and_flag():
    meanings = {column.name: column.meaning for column in CHANNELS.columns}
    assert all(status in meanings["status"] for status in STATUSES)
    assert all(caution in meanings["cautions"] for caution in CAUTIONS)


def hostile(rng, rate_hz):
    """A patchwork of pulses, noise, steps and extremes, with holes."""
    pieces = []
    for _ in range(rng.integers(1, 5)):
        duration_s = rng.choice([0.03, 0.5, 3, 12, 40])
        pulse = simulate(
            duration_s,
            rate_hz=rate_hz,
            waveform=rng.choice(WAVEFORMS),
            heart_rate_bpm=rng.uniform(20, 260),
        ).velocity
        others = (noise(duration_s, rate_hz), np.round(pulse / 60), np.arange(len(pulse)))
        gain = rng.choice([1, 1, 1, 1, -1, 0, 1e-300, 1e-160, 1e25, 1e300])
        pieces.append(gain * (pulse if rng.random() < 0.6 else others[rng.integers(3)]))
    samples = np.concatenate(pieces)
    holes = rng.random(len(samples)) < rng.choice([0, 0, 0.001, 0.05, 0.9])
    return np.where(holes, rng.choice([np.nan, np.inf, -np.inf]), samples)


def assert_consistent(result):
    beats, windows, row = result.beats, result.windows, result.channels.iloc[0]
    assert (np.diff(beats.onset_s) > 0).all()
    assert (beats.accepted == beats.reject_reason.isna()).all()
    assert beats[["duration_s", "mean", "sqi"]][beats.accepted].notna().all(axis=None)
    assert beats.sqi.dropna().between(0, 100).all()
    assert windows.beat_count.sum() == row.beat_count == len(beats)
    assert windows.accepted_count.sum() == row.accepted_count == beats.accepted.sum()
    for table in (windows, result.channels):
        ok = table.status == "ok"
        assert table.status.isin(STATUSES).all()
        assert (np.isfinite(table["mean"]) == ok).all()
        assert ((table.accepted_count > 0) == ok).all()


@pytest.mark.parametrize("seed", range(60))
def test_no_input_raises_and_the_tables_agree(seed):
    rng = np.random.default_rng(seed)
    rate_hz = rng.choice([10, 40, 50, 125, 999.99, 2000])
    samples = hostile(rng, rate_hz)
    samples.flags.writeable = False
    params = tcdflow.Parameters.published() if seed % 3 == 0 else None
    unit = "usual" if seed % 2 else None
    assert_consistent(tcdflow.analyze(samples, rate_hz, KINDS[rng.integers(4)], params, unit=unit))


@pytest.mark.parametrize(
    ("count", "rate_hz"), [(0, 100), (1, 100), (3, 100), (99, 1e-9), (99, 1e6)]
)
def test_next_to_no_input_gives_a_status(count, rate_hz):
    result = tcdflow.analyze(WHOLE[:count], rate_hz)
    assert_consistent(result)
    assert f"{result.channels.status[0]}, 0 of 0 beats" in repr(result)


@pytest.mark.parametrize("samples", [[], noise(40, 125), simulate(70, waveform="spiked").velocity])
def test_the_dataframes_are_those_that_arrow_makes(samples):
    result = tcdflow.analyze(samples, 125)
    tables = all_tables(tcdflow.Recording("samples", (result.channel,)), tcdflow.Parameters())
    for name in ("beats", "windows", "channels", "spans"):
        pd.testing.assert_frame_equal(getattr(result, name), tables[name].to_pandas())


def test_editing_a_dataframe_changes_no_other_column_or_result():
    samples = simulate(30).velocity
    edited = tcdflow.analyze(samples, 125).beats
    expected = edited.copy()
    edited.loc[0, "bl"] = -1.0
    edited.columns.name = "mine"
    assert edited.duration_s[0] == expected.duration_s[0]
    pd.testing.assert_frame_equal(tcdflow.analyze(samples, 125).beats, expected)
