"""Every public binary recording, with no options."""

from datetime import datetime

import numpy as np
import pytest

import tcdflow
from binary_files import by_label, events, refusal
from shared_data import device, reference
from tcdflow.readers.discovery import folders

PULSES = {
    "labchart_a.mat": {"BraBP": ("abp", 1000, 81.72), "TCD (cm/s)": ("cbfv", 1000, 87.47)},
    "compression_1.mat": {"FinBP": ("abp", 1000, 88.96), "TCD (cm/s)": ("cbfv", 1000, 69.84)},
    "abp_icp.mat": {"abp": ("abp", 125, 80.22), "icp": ("icp", 125, 23.52)},
    "icmplus.hdf5": {"art": ("abp", 100, 89.11), "icp": ("icp", 100, 4.44)},
    "multidop/NOISY.TW0": {"Doppler 1": ("cbfv", 100, 0.3), "Doppler 2": ("cbfv", 100, 37.34)},
    "multidop/NOISY.TX2": {"Doppler 1": ("cbfv", 100, 0.33), "Doppler 2": ("cbfv", 100, 35.52)},
    "multidop/NOISY.TX4": {"Doppler 1": ("cbfv", 100, 0.39), "Doppler 2": ("cbfv", 100, 24.45)},
    "wfdb/041s.hea": {"ABP": ("abp", 125, 56.06), "PLETH": ("ppg", 125, -0.18)},
    "wfdb/3234460_0018.hea": {"ABP": ("abp", 125, -11.83)},
    "wfdb/mixedsignals.hea": {"ABP": ("abp", 124.945, 109.75), "Pleth": ("ppg", 124.945, 0.49)},
}


@pytest.mark.parametrize("name", PULSES)
def test_pulse_channels_have_their_kind_rate_and_level(name):
    recording = tcdflow.read(device(name))
    found = {
        each.label: (each.kind, each.rate_hz, pytest.approx(np.nanmean(each.samples), abs=0.006))
        for each in recording.pulse_channels
    }
    assert found == PULSES[name]
    assert recording.warnings == ()


def test_labchart_mat_has_the_samples_of_the_reference_signal():
    recording = tcdflow.read(device("compression_1.mat"))
    assert by_label(recording)["TCD (cm/s)"].samples == pytest.approx(reference("compression_1")[0])
    assert recording.started_at == datetime(2022, 2, 10, 14, 51, 37, 962_000)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["041s", "3234460_0018", "mixedsignals"])
def test_wfdb_segments_and_rates_match_the_library(name):
    import wfdb

    path = device(f"wfdb/{name}.hea")
    expected = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
    for channel, samples in zip(tcdflow.read(path).channels, expected.e_p_signal, strict=True):
        np.testing.assert_array_equal(channel.samples, samples)


@pytest.mark.parametrize(
    ("name", "listed"),
    [("iso_8859_1.acq", "'Débit' (L/sec, 125 Hz)"), ("physio-5.0.1-c.acq", "(Volts, 3.90625 Hz)")],
)
def test_biopac_without_a_pulse_is_refused_with_its_channels(name, listed):
    import bioread

    path = device(f"biopac/{name}")
    assert listed in refusal(path)
    recording = tcdflow.read(path, channels={"1": "ppg"})
    for channel, expected in zip(recording.channels, bioread.read(str(path)).channels, strict=True):
        np.testing.assert_array_equal(channel.samples, expected.data)
    assert all(0 <= event.time_s <= recording.duration_s for event in recording.events)


def test_multidop_hits_are_events_and_the_name_is_nowhere():
    recording = tcdflow.read(device("multidop/NOISY.TX2"))
    assert events(recording) == [(6.91, "HIT 38dB"), (7.54, "HIT 37dB"), (14.36, "HIT 39dB")]
    assert recording.started_at == datetime(1998, 1, 1, 7, 40, 13)
    assert "Placeholder" not in repr(recording)


def test_multidop_without_flow_gives_no_number():
    for channel in tcdflow.read(device("multidop/NOSIGNAL.TX0")).channels:
        assert tcdflow.analyze(channel.samples, channel.rate_hz).channels["mean"].isna().all()


def test_companions_are_part_of_their_recording():
    found = folders.group(folders.walk([device("wfdb"), device("multidop")]))
    companions = {each.path.name: len(each.companions) for each in found.recordings}
    scans = dict.fromkeys(["NOISY.TX0", "NOISY.TX2", "NOISY.TX4", "NOSIGNAL.TX0"], 1)
    assert companions == scans | {"041s.hea": 4, "3234460_0018.hea": 1, "mixedsignals.hea": 3}
    assert found.skipped == ()
