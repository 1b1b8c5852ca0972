"""From files of simulated echoes and spectrograms, and one real spectrogram, to a velocity."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import tcdflow
from binary_files import by_label, cut, mat, npz, refusal
from echo_cases import CARRIER_HZ, bias_cm_s, echoes
from shared_data import shared
from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.signal.envelope.selection import trace
from tcdflow.signal.envelope.spectrogram import from_echoes

TRUTH, ECHO = echoes(6, 20)


def wav(folder, echo=ECHO, rate_hz=8000):
    stereo = np.column_stack([echo.real, echo.imag]) * 30_000 / np.abs(echo).max()
    wavfile.write(folder / "echo.wav", rate_hz, stereo.astype(np.int16))
    return folder / "echo.wav"


def read(folder, echo, rate_hz=8000, **envelope):
    return tcdflow.read(npz(folder, iq=echo, fs=rate_hz, carrier_hz=CARRIER_HZ), envelope=envelope)


def bias(recording, truth=TRUTH, direction=1):
    (channel,) = recording.pulse_channels
    assert (channel.kind, channel.unit) == ("cbfv", "cm/s")
    return np.abs(bias_cm_s(direction * channel.samples, channel.rate_hz, truth)).max()


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("snr_db", [10, 20, 30])
def test_bias_is_under_3_cm_s_in_both_directions(tmp_path, snr_db, direction):
    truth, echo = echoes(15, snr_db, direction, seed=snr_db)
    recording = read(tmp_path, echo)
    assert bias(recording, truth, direction) < 3
    assert recording.warnings == ()


def test_selection_finds_a_weak_flow_that_plain_otsu_loses(tmp_path):
    truth, echo = echoes(20, 6)
    plain = read(tmp_path, echo, threshold_factors=1, **EnvelopeParameters.PUBLISHED)
    selected = read(tmp_path, echo)
    assert bias(selected, truth) < bias(plain, truth) / 10
    assert "barely stands out" in selected.warnings[0]


@pytest.mark.parametrize(
    "subject",
    [
        {"waveform": "blunted", "mean_cm_s": 22, "rate_hz": 8000},
        {"waveform": "stenotic", "mean_cm_s": 170, "rate_hz": 20_000},
    ],
)
def test_occlusion_and_spasm_are_traced(tmp_path, subject):
    truth, echo = echoes(12, 18, **subject)
    assert bias(read(tmp_path, echo, truth.rate_hz), truth) < 3


def test_the_envelope_is_analysed_like_any_velocity(tmp_path):
    truth, echo = echoes(20, 15, direction=-1)
    (channel,) = read(tmp_path, echo).pulse_channels
    summary = tcdflow.analyze(channel.samples, channel.rate_hz).channels.iloc[0]
    assert summary["mean"] == pytest.approx(truth.mean, abs=3)
    assert summary["systolic"] == pytest.approx(truth.systolic, abs=3)
    assert summary["heart_rate_bpm"] == pytest.approx(truth.heart_rate_bpm, abs=1)


def test_wav_keeps_i_and_q_and_records_the_choice(tmp_path):
    recording = tcdflow.read(path := wav(tmp_path), carrier_hz=CARRIER_HZ)
    assert bias(recording) < 3
    assert [each.kind for each in recording.channels] == [None, None, "cbfv"]
    np.testing.assert_array_equal(by_label(recording)["Q"].samples, wavfile.read(path)[1][:, 1])
    pattern = r"envelope: threshold 0\.\d+ \([\d.]+ x Otsu\), artifact index 0%"
    assert re.fullmatch(pattern, recording.events[0].label)
    assert "shorter" in tcdflow.read(cut(path, -1001), carrier_hz=CARRIER_HZ).warnings[0]


def test_echoes_resampled_to_an_audio_rate_give_the_same_velocity(tmp_path):
    path = wav(tmp_path, signal.resample_poly(ECHO, 6, 1), 48_000)
    assert bias(tcdflow.read(path, carrier_hz=CARRIER_HZ)) < 3


@pytest.mark.parametrize(
    ("variables", "version"),
    [
        ({"iq": ECHO, "fs": 8000, "f0": 2e6}, "7.3"),
        ({"I": ECHO.real, "Q": ECHO.imag, "PRF": 8000, "carrier_MHz": 2}, "7"),
        ({"IQ": np.column_stack([ECHO.real, ECHO.imag]), "fs": 8000, "fc": 2000}, "4"),
        ({"left_mca": ECHO, "fs": 8000, "carrier": 2e6}, "6"),
    ],
)
def test_mat_holds_echoes_in_several_ways(tmp_path, variables, version):
    assert bias(tcdflow.read(mat(tmp_path, variables, version))) < 3


def test_the_carrier_is_never_guessed(tmp_path):
    assert "--carrier HZ" in refusal(wav(tmp_path))
    assert "in hertz" in refusal(wav(tmp_path), carrier_hz=2)
    assert "4 MHz and 2 MHz" in refusal(npz(tmp_path, iq=ECHO, fs=8000, f0=2e6), carrier_hz=4e6)


def test_angle_and_swapped_wires_are_options_of_the_command(tmp_path, cli):
    options = "--carrier", "2e6", "--trace", "angle_deg=60", "--trace", "swap_iq=true"
    result = cli("analyze", wav(tmp_path), *options, "--format", "json")
    mean = float(re.search(r'"mean": ?([\d.]+)', result.out)[1])
    assert mean / 2 == pytest.approx(TRUTH.mean, abs=3)
    assert bias(read(tmp_path, ECHO, swap_iq=True), direction=-1) < 3


def test_each_segment_has_its_own_choice_and_noise_is_a_gap(tmp_path):
    noise = np.random.default_rng(0).normal(size=2 * len(ECHO)).view(complex)
    recording = read(tmp_path, np.r_[ECHO, noise, 50 * ECHO.conj()], segment_s=6)
    first, second, third = np.array_split(recording.pulse_channels[0].samples, 3)
    assert [round(event.time_s) for event in recording.events] == [0, 6, 12]
    assert [np.nanmean(first), -np.nanmean(third)] == pytest.approx([TRUTH.mean] * 2, abs=4)
    assert np.isnan(second[2:-2]).all()
    assert "1 of 3" in recording.warnings[0]
    assert "direction of flow changes" in recording.warnings[-1]


@pytest.mark.parametrize("missing", [np.nan, 0])
def test_missing_echoes_are_a_gap_and_no_more(tmp_path, missing):
    truth, echo = echoes(12, 20)
    echo[40_000:48_000] = missing
    (channel,) = read(tmp_path, echo).pulse_channels
    gap_s = np.flatnonzero(np.isnan(channel.samples)) / channel.rate_hz
    assert (gap_s[0], gap_s[-1]) == pytest.approx((5, 6), abs=0.02)
    assert np.nanmean(channel.samples) == pytest.approx(truth.mean, abs=3)


@pytest.mark.parametrize("echo", [np.zeros(8000, complex), np.full(8000, np.nan * 1j), ECHO[:40]])
def test_nothing_is_invented_from_silence_or_an_instant(tmp_path, echo):
    assert np.isnan(read(tmp_path, echo).pulse_channels[0].samples).all()


def test_an_aliased_peak_is_not_measured(tmp_path):
    _, echo = echoes(15, 20, rate_hz=4400)  # the spectrum ends at 85 cm/s
    recording = read(tmp_path, echo, 4400)
    (channel,) = recording.pulse_channels
    assert "edge of the spectrum" in recording.warnings[0]
    assert tcdflow.analyze(channel.samples, channel.rate_hz).channels["systolic"].isna().all()


def test_memory_does_not_grow_with_the_recording():
    params, peaks = EnvelopeParameters(segment_s=6, threshold_factors=(1,)), []
    for repeats in (1, 1, 5):
        echo = np.tile(ECHO, repeats)
        tracemalloc.start()
        trace(from_echoes(echo.real, echo.imag, 8000, CARRIER_HZ, params), params)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize("scale", ["power", "decibels", "grey levels", "complex"])
def test_a_stored_spectrogram_is_traced_on_any_scale(tmp_path, scale):
    clean = signal.sosfilt(signal.butter(2, 100, "high", fs=8000, output="sos"), ECHO)
    f, t, values = signal.stft(clean, 8000, "hann", 160, 120, 512, return_onesided=False)
    decibels = 20 * np.log10(np.abs(values))
    values = {
        "power": np.abs(values) ** 2,
        "decibels": decibels.T,
        "grey levels": np.clip(5 * (decibels + 55), 0, 255).astype(np.uint8),
        "complex": values,
    }[scale]
    assert bias(tcdflow.read(npz(tmp_path, spectrogram=values, f=f, t=t, carrier=2e6))) < 3


def test_the_real_spectrogram_needs_its_axes_and_then_shows_four_beats():
    path = shared("mca_spectrogram.mat")
    assert "first_row_hz" in refusal(path)
    rows = {"first_row_hz": 2481, "last_row_hz": -131}
    recording = tcdflow.read(path, rate_hz=592 / 3, carrier_hz=2e6, envelope=rows)
    velocity = recording.pulse_channels[0].samples
    peaks, _ = signal.find_peaks(velocity, prominence=20)
    # Read off the picture: the spectrum peaks in these columns, near row 75, and sinks to 165.
    assert peaks == pytest.approx([66, 222, 386, 550], abs=6)
    assert velocity[peaks] == pytest.approx([66] * 4, abs=6)
    assert velocity.min() == pytest.approx(30, abs=3)
