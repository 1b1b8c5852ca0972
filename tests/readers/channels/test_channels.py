"""Which channels are pulse waveforms, by label, unit and content."""

import numpy as np
import pytest

import tcdflow
from shared_data import device
from tcdflow.readers.channels.held_trend import is_held_trend
from tcdflow.readers.channels.labels import interpret
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.units import split_unit
from text_files import (
    PRESSURE,
    VELOCITY,
    pulse,
    read,
    refusal,
    table,
)

VELOCITIES = {
    (
        None,
        None,
    ): "CBFV|CBv|FV|TCD|TCD1|tcd_2|Velocity|Doppler|Envelope|CBFV raw|TCD (cm/s)|Ch 1 (cm/s)"
    "|Cerebral blood flow velocity|TCD max envelope|velocity_cm_s",
    (None, "left"): "fvl[cm/s]|CBFV-L|CBFVL|TCD left|lCBFV|Left velocity|CBv (L)|FV_links",
    (None, "right"): "fv_r[]|FVR|CBFV_R|RightTCD|rTCD",
    (
        "MCA",
        None,
    ): "MCA|MCAv|MCAV|Vmca|MCAv_raw|MCA velocity|MCAFV|Middle cerebral artery|mcav_cms|MCA M1"
    "|MCAv cm·s⁻¹",
    (
        "MCA",
        "left",
    ): "LMCA|L-MCA|lMCAv|MCA L To Probe Env|MCAv_L|MCAvL|LeftMCA|MCA (left) [cm/s]|MCAL|Lt MCA",
    ("MCA", "right"): "RMCA|MCA_R|R MCAv|MCA R To Probe Env.|rightMCAv|MCAvRight|RMCA_CBFV",
    ("PCA", None): "PCA|PCAv|PCA P2",
    ("ACA", "left"): "LACA|ACA_L",
    ("BA", None): "BA|BAv|Basilar art.",
    ("VA", "right"): "RVA|VA R|Right vertebral",
    ("ICA", "left"): "LICA|ICA L|Left terminal ICA",
    ("eICA", "left"): "eICA L|L ICA extracranial|Left EC-ICA|L exICA|ICA neck left|LeICA",
}
OTHERS = {
    "abp": "ABP|ART|art1|BP|AP|IBP|Finapres|Finometer|reBAP(mmHg)|fiAP|FinBP|BraBP|FP_raw|abp_mmHg"
    "|Blood Pressure|Arterial pressure|Finger Pressure|A-line|BP (V)|BloodPressure",
    "icp": "ICP|icp[mmHg]|ICP1|Intracranial pressure|ICP (cmH2O)",
    "ppg": "PLETH|Pleth|PPG|ppg_ir|BVP|Photoplethysmogram",
    None: "MCA L Mean|MCA L PI|MCAv_sys|MCAv_dia|MCAvmean|meanMCAv|MCAv max|Vmean (cm/s)|PSV (cm/s)"
    "|MFV|MCA RI|MCA depth|TCD power|MCAv (%)|MAP|SBP|ABPm|ABP_S|ART Mean|ABPsys|Mean_arterial"
    "|Systolic|NIBP|ICP mean|ECG|II|V|aVR|aVL|ETCO2|CO2 (mmHg)|PaCO2|arterial CO2|CVP|PAP"
    "|Pulmonary artery pressure|LBNP Pressure|HCU_pressure|Height (mmHg)|Cuff pressure|Pressure"
    "|Flow|CPP|HR|SpO2|Resp|Analog 1|Time|bar|val|CVRi|VA (L/min)|Treadmill velocity"
    "|Brachial velocity (cm/s)|Laser Doppler|ABP (cm/s)|dBP/dt|BP rate|L|R|Fp1|Fp2-F8|rCBF"
    "|Finapres SV|Finometer TPR|Finapres CO|MCA volume flow",
}


@pytest.mark.parametrize(("place", "labels"), VELOCITIES.items(), ids=str)
def test_the_names_of_velocities(place, labels):
    found = {label: interpret(label) for label in labels.split("|")}
    assert {
        label: m for label, m in found.items() if (m.kind, m.vessel, m.side) != ("cbfv", *place)
    } == {}


@pytest.mark.parametrize("kind", OTHERS)
def test_the_names_of_other_channels(kind):
    assert [label for label in OTHERS[kind].split("|") if interpret(label).kind != kind] == []


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("TCD (cm/s)", "cm/s"),
        ("fv[m/s]", "m/s"),
        ("abp_kPa", "kPa"),
        ("mcav_cm_s", "cm/s"),
        ("MCA (left)", None),
    ],
)
def test_a_label_may_hold_its_unit(label, unit):
    assert split_unit(label)[1] == unit


def held(samples, count):
    return np.repeat(samples[::count], count)


def test_a_value_held_for_each_beat_is_a_trend():
    assert is_held_trend(held(pulse(3000), 80), 100)


WAVE = pulse(30_000, 1000)


@pytest.mark.parametrize(
    "samples",
    [
        held(WAVE, 16),
        np.zeros(30_000),
        np.full(30_000, np.nan),
        np.r_[np.zeros(200_000), WAVE],
        np.r_[WAVE, np.full(900_000, 55.0), WAVE],
        np.where(np.arange(30_000) % 1000 < 800, 0, WAVE),
        held(np.random.default_rng(0).integers(49, 51, 30_000).astype(float), 500),
    ],
    ids=["held 16 ms", "flat", "missing", "flat start", "long constant", "dropouts", "idle input"],
)
def test_a_stepped_flat_or_dead_waveform_is_not_a_trend(samples):
    assert not is_held_trend(samples, 1000)


def test_real_trends_are_told_from_waveforms_by_content_alone():
    channels = tcdflow.read(device("finger_1.csv")).channels
    assert [c.label for c in channels if not is_held_trend(c.samples, 100)] == [
        "MCAv_raw",
        "FP_raw",
    ]


def test_a_trend_under_a_waveforms_name_is_not_analysed_unless_the_user_insists(tmp_path):
    rows = zip(held(VELOCITY, 50), PRESSURE, strict=True)
    text = "fs: 100\nMCAv,ABP\n" + "".join(f"{v},{p}\n" for v, p in rows)
    recording = read(tmp_path, text)
    assert [channel.kind for channel in recording.channels] == [None, "abp"]
    assert '--channel "MCAv=cbfv"' in recording.warnings[0]
    assert read(tmp_path, text, channels={"MCAv": "cbfv"}).channels[0].kind == "cbfv"


def test_a_2_hz_trend_is_not_a_waveform(tmp_path):
    assert "'MCAv' (2 Hz)" in refusal(tmp_path, table(rate_hz=2))


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(10_000, 1), (100, 5)])
def test_fast_and_short_recordings_are_read(tmp_path, rate_hz, duration_s):
    times = np.round(np.arange(rate_hz * duration_s) / rate_hz, 4)
    recording = read(tmp_path, table(times, "t,MCAv,ABP", rate_hz))
    assert (recording.channels[0].rate_hz, recording.duration_s) == (rate_hz, duration_s)


def test_two_channels_with_one_label_are_both_kept(tmp_path):
    channels = read(tmp_path, table(header="t,MCA L,MCA L")).channels
    assert [(c.label, c.kind, c.side) for c in channels] == [
        ("MCA L", "cbfv", "left"),
        ("MCA L (2)", "cbfv", "left"),
    ]
    np.testing.assert_array_equal(channels[1].samples, PRESSURE)


def test_the_user_gives_kind_and_unit_or_ignores_a_channel(tmp_path):
    text = table(header="t,Probe L (V),ABP")
    channels = read(tmp_path, text, channels={"probe l": "CBFV:m/s", "ABP": "ignore"}).channels
    assert [(c.kind, c.unit, c.side) for c in channels] == [
        ("cbfv", "m/s", "left"),
        (None, None, None),
    ]


def test_a_name_that_the_file_lacks_is_a_warning(tmp_path):
    (warning,) = read(tmp_path, table(), channels={"TCD": "cbfv"}).warnings
    assert warning == "--channel TCD: no such channel. It has 'MCAv' (100 Hz), 'ABP' (100 Hz)."


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": {"TCD": "flow"}}, "cbfv, abp, icp, ppg, ignore"),
        ({"rate_hz": 0}, "greater than 0"),
        ({"rate_hz": float("nan")}, "finite"),
        ({"encoding": "klingon"}, "no such encoding"),
        ({"encoding": "base64"}, "no such encoding"),
        ({"date_order": "ymd"}, "'dmy' or 'mdy'"),
    ],
)
def test_a_wrong_option_names_the_choices(tmp_path, options, message):
    with pytest.raises(UsageError, match=message):
        read(tmp_path, table(), **options)
