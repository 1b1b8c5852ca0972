"""Signals and beats are simulated unless they come from the shared data."""

from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import ValidationError

import tcdflow
from shared_data import device, shared
from tcdflow.analysis import all_tables
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Recording
from tcdflow.schemas.stage_outputs import StretchRows
from tcdflow.schemas.tables.autoregulation import AUTOREGULATION, TRANSFER
from tcdflow.signal.autoregulation import stage as autoregulation
from tcdflow.signal.autoregulation import transfer_function, welch
from tcdflow.signal.heartbeats.delay import measure_delay
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.stage import WHOLE, Inputs
from tcdflow.simulation import simulate

RNG = np.random.default_rng(0)
ONSETS_S = np.cumsum(RNG.normal(0.8, 0.03, 751))
WAVES = RNG.normal(0, 3, 750)


def settings(**values):
    return Parameters.model_validate({"autoregulation": values})


def channel(kind, mean, onsets_s=ONSETS_S, valid=True, unit=None, status="ok", **levels):
    mean = np.asarray(mean, float)
    text = {"kind": kind, "vessel": None, "side": None, "unit": unit, "status": status}
    return {
        "channels": {name: np.array([value], object) for name, value in text.items()},
        "stretches": dict.fromkeys(StretchRows.names(), np.empty(0)),
        "beats": {
            "onset_s": onsets_s[: len(mean)],
            "duration_s": np.diff(onsets_s)[: len(mean)],
            "valid": np.broadcast_to(valid, len(mean)),
            "mean": mean,
            "heartbeat": np.full(len(mean), np.nan),
            "systolic": np.asarray(levels.get("systolic", mean + 20), float),
            "diastolic": np.asarray(levels.get("diastolic", mean - 20), float),
        },
    }


def rows(tables):
    """Both tables' rows, by measure or band. Passing through Arrow checks every column's type."""
    found = {}
    for table, key in ((AUTOREGULATION, "measure"), (TRANSFER, "band")):
        arrow = table.from_pieces([({"recording_id": "simulated"}, tables[table.name])])
        found |= {row[key]: row for row in arrow.to_pylist()}
    return found


def run(params=None, **channels):
    made_up = SimpleNamespace(
        channels=lambda pulse: channels,
        output=lambda kind, label: channels[label][kind.TABLE],
        decisions=tuple,
    )
    stage = autoregulation.STAGE
    made = dict(stage.run(Inputs(stage, params or settings(), made_up)))
    return rows(made[WHOLE]) if made else {}


def passive(params=None, **abp):
    """Velocity follows pressure with a gain of 0.5 and no lag."""
    pressure = channel(**{"kind": "abp", "mean": 90 + WAVES} | abp)
    return run(params, mca=channel("cbfv", 50 + WAVES / 2), abp=pressure)


def from_means(abp, velocity, rate_hz=10, unit=None):
    channels = (
        Channel("abp", abp, rate_hz, unit, "abp"),
        Channel("v", velocity, rate_hz, None, "cbfv"),
    )
    return rows(autoregulation.from_beat_means(Recording("simulated", channels), settings()))


def bands(result, column):
    return [result[band][column] for band in transfer_function.BANDS]


@pytest.fixture
def carnet():
    return np.genfromtxt(shared("carnet_sample.csv"), delimiter=",", names=True)


@pytest.mark.parametrize(
    ("column", "digits", "printed"),
    [
        ("pressure_power", 2, [6.25, 1.56, 0.21]),
        ("velocity_power", 2, [3.22, 2.25, 0.30]),
        ("gain_percent", 2, [1.04, 1.48, 1.85]),
        ("phase_deg", 2, [52.97, 25.44, 9.38]),
        ("coherence", 3, [0.505, 0.617, 0.573]),
        ("window_count", 0, [5, 5, 5]),
    ],
)
def test_carnet_sample_is_reproduced_to_its_printed_digits(carnet, column, digits, printed):
    result = from_means(carnet["abp"], carnet["mcav_l"])
    assert [round(value, digits) for value in bands(result, column)] == printed


def test_a_cuff_that_recalibrates_every_37_s_hardly_moves_the_carnet_result(carnet):
    gaps = [(carnet["t"] - offset_s) % 37 < 3 for offset_s in range(3, 28, 2)]
    results = [from_means(np.where(gap, np.nan, carnet["abp"]), carnet["mcav_l"]) for gap in gaps]
    gains, phases = (
        np.array([bands(r, name) for r in results]) for name in ("gain_percent", "phase_deg")
    )
    assert (np.abs(gains - [1.04, 1.48, 1.85]).mean(axis=0) < [0.02, 0.05, 0.2]).all()
    assert (np.abs(phases - [52.97, 25.44, 9.38]).mean(axis=0) < [2, 3, 6]).all()


def test_beat_means_follow_units_and_direction_and_have_no_systole(carnet):
    result = from_means(carnet["abp"] / 7.500616, -carnet["mcav_l"], unit="kPa")
    assert result["LF"]["gain_percent"] == pytest.approx(1.48, abs=0.005)
    assert result["LF"]["phase_deg"] == pytest.approx(25.44, abs=0.005)
    assert set(result) == {"Mxa", "VLF", "LF", "HF"}


def test_a_band_beyond_the_sampling_of_beat_means_is_not_measured():
    result = from_means(90 + WAVES, 50 + WAVES, rate_hz=0.5)
    assert bands(result, "status") == ["ok", "ok", "too_slow"]
    assert result["HF"]["coherence"] is None


def test_windows_overlap_by_less_than_60_percent_and_span_the_record():
    assert welch.spread_windows(3072, 1024, 0.6).tolist() == [0, 512, 1024, 1536, 2048]
    assert welch.spread_windows(1024, 1024, 0.6).tolist() == [0]


def test_the_coherence_limit_keeps_falling_beyond_the_table():
    limits = [transfer_function.coherence_limit(count) for count in (3, 5, 15, 30)]
    assert limits == pytest.approx([0.51, 0.34, 0.12, 1 - 0.88**0.5])


def test_passive_flow_has_its_gain_no_phase_and_full_correlation():
    result = passive()
    assert bands(result, "gain") == pytest.approx([0.5] * 3)
    assert bands(result, "gain_percent") == pytest.approx([1] * 3, rel=0.01)
    assert bands(result, "coherence") == pytest.approx([1] * 3)
    assert result["HF"]["phase_deg"] == pytest.approx(0, abs=1e-6)
    assert result["Mxa"]["value"] == pytest.approx(1)
    assert result["Mxa"]["epoch_starts_s"] == [0, 300]


def test_indices_correlate_block_mean_pressure_with_block_mean_maximum_and_minimum():
    # Blocks of two beats. Pressure 1 2 3 against means 2 6 4, maxima 9 8 7 and minima 0 0 1.
    onsets_s = np.arange(0, 7.0)
    velocity = channel(
        "cbfv",
        [1, 3, 6, 6, 5, 3],
        onsets_s,
        systolic=[9, 4, 8, 8, 6, 7],
        diastolic=[0, 1, 5, 0, 1, 2],
    )
    abp = channel("abp", [0, 2, 2, 2, 2, 4], onsets_s)
    result = run(settings(block_s=2, epoch_blocks=3), mca=velocity, abp=abp)
    values = [result[name]["value"] for name in ("Mxa", "Sxa", "Dxa")]
    assert values == pytest.approx([0.5, -1, 3**0.5 / 2])
    assert (result["Mxa"]["block_s"], result["Mxa"]["epoch_blocks"]) == (2, 3)


def test_mx_is_named_so_only_against_perfusion_pressure():
    channels = {"mca": channel("cbfv", 50 - WAVES), "abp": channel("abp", 90 + WAVES)}
    assert "Mx" not in run(**channels)
    result = run(**channels, icp=channel("icp", 20 + 2 * WAVES))
    assert [result[name]["value"] for name in ("Mxa", "Mx", "PRx")] == pytest.approx([-1, 1, 1])
    assert (result["Mx"]["icp_channel"], result["PRx"]["channel"]) == ("icp", "icp")
    assert run(**channels, icp=channel("icp", WAVES, unit="V"))["Mx"]["status"] == "unit_mismatch"


def test_rejected_beats_have_no_effect():
    good = np.arange(750) % 46 > 2
    result = passive(mean=np.where(good, 90 + WAVES, 300), valid=good)
    assert result == passive(valid=good)
    assert result["Mxa"]["value"] == pytest.approx(1)
    assert result["LF"]["gain"] == pytest.approx(0.5, rel=0.03)
    assert result["LF"]["bridged_share"] == pytest.approx(3 / 46, abs=0.01)


def test_no_window_spans_a_long_gap():
    beat = np.arange(750)
    split = passive(valid=abs(beat - 375) > 10)["LF"]
    assert (split["window_count"], split["bridged_share"]) == (10, 0)
    broken = passive(valid=beat % 100 > 10)
    assert bands(broken, "status") == ["too_few_windows"] * 3
    assert broken["Mxa"]["status"] == "ok"


@pytest.mark.parametrize(
    ("abp", "index_status", "band_status"),
    [
        ({"valid": False}, "no_beats", "no_beats"),
        ({"status": "implausible"}, "no_beats", "no_beats"),
        ({"valid": np.arange(750) % 4 == 0}, "too_few_blocks", "too_few_windows"),
        ({"mean": np.full(750, 90.1)}, "constant", "constant"),
    ],
)
def test_too_little_data_gives_a_status_and_null(abp, index_status, band_status):
    result = passive(**abp)
    assert (result["Mxa"]["status"], result["Mxa"]["value"]) == (index_status, None)
    assert (result["LF"]["status"], result["LF"]["gain"]) == (band_status, None)


def test_a_short_scan_is_too_short_and_no_pressure_gives_no_rows():
    scan = {"mca": channel("cbfv", 50 + WAVES[:37]), "abp": channel("abp", 90 + WAVES[:37])}
    assert {row["status"] for row in run(**scan).values()} == {"too_short"}
    assert run(mca=scan["mca"]) == run(abp=scan["abp"]) == run() == {}


def test_unrelated_signals_get_no_gain_or_a_warning():
    results = [passive(mean=90 + np.roll(WAVES, shift))["VLF"] for shift in range(200, 600, 50)]
    assert {row["status"] for row in results if row["gain"] is None} == {"low_coherence"}
    assert all(row["coherence"] < row["coherence_limit"] for row in results)
    assert all("not coherent" in row["warning"] for row in results)


def test_negative_phase_under_a_tenth_of_a_hertz_is_left_out():
    result = passive(onsets_s=ONSETS_S - 0.2)
    assert (result["VLF"]["status"], result["VLF"]["phase_deg"]) == ("negative_phase", None)
    assert result["HF"]["phase_deg"] == pytest.approx(-360 * 0.35 * 0.2, abs=1.5)


def test_gains_that_are_not_percent_per_mmhg_carry_a_warning():
    assert "per V" in passive(unit="V")["LF"]["warning"]
    centred = run(mca=channel("cbfv", WAVES), abp=channel("abp", 90 + WAVES))["LF"]
    assert (centred["gain_percent"], centred["gain"]) == (None, pytest.approx(1))
    assert "about zero" in centred["warning"]


@pytest.mark.parametrize("delay_s", [-2.4, -0.4, 0, 0.8, 1.05, 2.9])
def test_a_delay_of_several_beats_is_measured_despite_missing_beats(delay_s):
    rng = np.random.default_rng(1)
    first, second = (
        (ONSETS_S + rng.normal(0, 0.008, 751))[rng.random(751) > 0.15] for _ in range(2)
    )
    assert measure_delay(first, second[:200] + delay_s, 3) == pytest.approx(delay_s, abs=0.005)


def test_a_delay_that_cannot_be_told_is_null():
    paced = np.arange(751) * 0.8
    jitter = np.random.default_rng(2).normal(0, 0.005, 751)
    assert np.isnan(measure_delay(paced, paced + 1.05 + jitter, 3))
    assert np.isnan(measure_delay(ONSETS_S, ONSETS_S + 7.3, 3))
    unknown = passive(settings(delay_s="measured"), onsets_s=ONSETS_S + 7.3)
    assert {row["status"] for row in unknown.values()} == {"delay_unknown"}


@pytest.mark.parametrize("delay_s", [1.05, "measured"])
def test_a_delay_is_warned_of_until_it_is_removed(delay_s):
    recorded = passive(onsets_s=ONSETS_S + 1.05)["LF"]
    assert recorded["phase_deg"] == pytest.approx(360 * 0.135 * 1.05, abs=2)
    assert "1.05 s" in recorded["warning"]
    removed = passive(settings(delay_s=delay_s), onsets_s=ONSETS_S + 1.05)["HF"]
    assert (removed["delay_s"], removed["delay_removed_s"]) == pytest.approx((1.05, 1.05))
    assert (removed["phase_deg"], removed["warning"]) == (pytest.approx(0, abs=0.01), None)


def test_a_correlation_is_warned_of_when_the_delay_is_much_of_a_block():
    late = ONSETS_S + 0.7
    assert "0.70 s" in passive(settings(block_s=3), onsets_s=late)["Mxa"]["warning"]
    for params in (settings(block_s=10), settings(block_s=3, delay_s="measured")):
        row = passive(params, onsets_s=late)["Mxa"]
        assert (row["status"], row["warning"]) == ("ok", None)


def test_bands_narrower_than_a_bin_are_refused():
    with pytest.raises(ValidationError, match="band_edges_hz"):
        settings(window_s=20)


def test_impaired_autoregulation_raises_mxa_and_prx_and_lowers_phase():
    def measure(share):
        channels = simulate(600, abp=True, icp=True, autoregulation=share).channels
        results = InMemory(Recording("simulated", channels), settings())
        return rows({name: results.columns(name)[WHOLE] for name in autoregulation.STAGE.writes})

    intact, impaired = measure(0.9), measure(0.1)
    assert impaired["Mxa"]["value"] > intact["Mxa"]["value"] + 0.3
    assert impaired["PRx"]["value"] > 0.3 > intact["PRx"]["value"]
    assert intact["VLF"]["phase_deg"] > impaired["VLF"]["phase_deg"] + 20


def test_pressure_trails_velocity_by_more_than_a_beat_in_the_healthy_recording():
    table = all_tables(tcdflow.read(device("healthy.DAT")), settings())["transfer"]
    assert table["delay_s"].to_pylist() == pytest.approx([1.05] * 6, abs=0.03)


def test_the_real_recalibrating_cuff_keeps_all_its_windows():
    recording = tcdflow.read(device("tachycardia.parquet"))
    table = all_tables(recording, settings())["transfer"]
    assert table["window_count"].to_pylist() == [6] * 3
