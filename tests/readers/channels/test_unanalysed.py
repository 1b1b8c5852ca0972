"""No channel is dropped in silence, and the option that a warning gives settles it."""

import re

import numpy as np
import pytest

import tcdflow
from binary_files import npz
from shared_data import device, reference
from tcdflow.cli import run
from tcdflow.readers import read_any
from tcdflow.readers.channels.labels import interpret, kind_of_mean
from tcdflow.readers.channels.pulse_shape import looks_like_a_pulse
from tcdflow.schemas.options import ReadOptions
from text_files import pulse

WAVE = pulse(3000)
NOISE = np.random.default_rng(0).normal(size=3000)
DRIFT = 60 + np.sin(np.arange(3000) / 150)
HELD = np.repeat(WAVE[::70], 70)[:3000]


def export(folder, columns, rate_hz=100):
    rows = np.column_stack([np.arange(3000) / rate_hz, *columns.values()])
    header = "\t".join(["Time (s)", *columns])
    np.savetxt(folder / "lab.txt", rows, "%.4f", "\t", header=header, comments="")
    return folder / "lab.txt"


def advised(message):
    return re.findall(r'--channel "(.*?)=(\w+)"', message)


@pytest.mark.parametrize(
    ("label", "samples", "kind"),
    [
        ("Analog 1", WAVE, "KIND"),
        ("Pressure (mmHg)", WAVE, "abp"),
        ("MAP (kPa)", WAVE, "abp"),
        ("MCAv (%)", WAVE, "KIND"),
        ("MCAv CO2 test", -WAVE, "KIND"),
        ("$in", np.r_[np.zeros(1800), WAVE[1800:]], "KIND"),
        ("Vmax (cm/s)", WAVE, "cbfv"),
        ("Sonde 2 (m/s)", NOISE, "cbfv"),
    ],
)
def test_following_the_warning_settles_the_channel(tmp_path, label, samples, kind):
    path = export(tmp_path, {"Pleth": WAVE, label: samples})
    (warning,) = tcdflow.read(path).warnings
    (name, offered), *_, ignore = advised(warning)
    assert (label in warning, offered, ignore) == (True, kind, (name, "ignore"))
    for choice, count in ((kind.replace("KIND", "abp"), 2), ("ignore", 1)):
        recording = tcdflow.read(path, channels={name: choice})
        assert (len(recording.pulse_channels), recording.warnings) == (count, ())


def test_a_pulse_named_like_a_patient_is_read_on_request(tmp_path):
    path = npz(tmp_path, mcav=WAVE, patient_monitor=WAVE, patient_id=np.full(3000, 7), fs=100)
    assert list(map(advised, tcdflow.read(path).warnings)) == [[("patient_monitor", "KIND")]]
    assert len(tcdflow.read(path, channels={"patient_monitor": "abp"}).pulse_channels) == 2


def test_nothing_is_said_of_what_is_plainly_something_else(tmp_path):
    named = dict.fromkeys(["ECG", "II", "Lead aVR", "EtCO2 (mmHg)", "CVP"], WAVE)
    others = {"Mean (cm/s)": HELD, "PSV (cm/s)": 0 * WAVE, "Aux 1": NOISE, "Aux 2": DRIFT}
    recording = tcdflow.read(export(tmp_path, {"MCAv": WAVE} | named | others))
    assert (len(recording.pulse_channels), recording.warnings) == (1, ())


@pytest.mark.parametrize(
    "name", ["dwl_bilateral.exp", "finger_1.csv", "healthy.DAT", "tachycardia.parquet"]
)
def test_real_trends_and_co2_bring_no_warning(name):
    assert not any(map(advised, tcdflow.read(device(name)).warnings))


@pytest.mark.parametrize(
    "name", ["bidmc_24", "stroke_first_half_right", "icp_high_p2", "labchart_b_reversed"]
)
def test_irregular_and_rounded_real_pulses_are_noticed(name):
    samples, about = reference(name)
    assert looks_like_a_pulse(samples, about["rate_hz"])


@pytest.mark.parametrize(
    "label", ["Gate 1 To Probe Env.", "Gate 2 From Probe Env", "MCA gate 2 (cm/s)"]
)
def test_a_gate_may_name_an_envelope(label):
    assert interpret(label).kind == "cbfv"


def test_the_labels_of_beat_means():
    expected = {
        **dict.fromkeys(["MABP", "MAP", "mBP", "ABPm", "meanABP", "Mean arterial", "fiMAP"], "abp"),
        **dict.fromkeys(["MCAv_mean", "MFV", "Vmean", "mCBFV", "MCAvmean", "MCA L Mean"], "cbfv"),
        **dict.fromkeys(["ICP mean"], "icp"),
        **dict.fromkeys(["SBP", "MCAv_sys", "Mean HR", "mean PAP", "Mean", "NIBP mean"]),
    }
    assert {label: kind_of_mean(label, None) for label in expected} == expected


def test_a_mean_stands_in_only_where_nothing_better_does(tmp_path):
    def kinds(columns, rate_hz):
        recording = read_any(export(tmp_path, columns, rate_hz), ReadOptions())
        return [channel.kind for channel in recording.channels]

    assert kinds({"MABP": DRIFT, "CBFV": DRIFT, "MFV": DRIFT}, 10) == ["abp", "cbfv", None]
    assert kinds({"MABP": DRIFT, "CBFV": WAVE}, 100) == [None, "cbfv"]


@pytest.mark.parametrize(("samples", "rate_hz"), [(DRIFT + NOISE, 10), (WAVE, 100)])
def test_an_analysis_without_pressure_says_which_channel_might_be_it(
    tmp_path, capsys, samples, rate_hz
):
    columns = {"MCAv (cm/s)": samples, "CO2 (mmHg)": samples, "Druck (mmHg)": samples + 30}
    command = ["analyze", str(export(tmp_path, columns, rate_hz)), "--table", "transfer"]
    run(command)
    advice = capsys.readouterr().err.splitlines()[-1]
    assert (advised(advice), "CO2" in advice) == ([("Druck (mmHg)", "abp")], False)
    run([*command, "--channel", "Druck (mmHg)=abp", "--format", "csv"])
    assert "Druck (mmHg)" in capsys.readouterr().out
