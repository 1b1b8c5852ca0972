"""Each step of tracing, on a case worked out by hand."""

import numpy as np
import pytest
from scipy import ndimage

from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.signal.envelope.outline import despeckled, otsu_threshold, outline
from tcdflow.signal.envelope.selection import artifacts
from tcdflow.signal.envelope.spectrogram import doppler_velocity_cm_s, from_echoes
from tcdflow.simulation import simulate

SPEED_CM_S = np.arange(5.0, 300)
UNFILTERED = {"speckle_s": 0, "speckle_cm_s": 0}


def flow(tops):
    return np.array(tops)[:, None] >= SPEED_CM_S


def traced(white, **changes):
    return outline(white, SPEED_CM_S, 200, EnvelopeParameters(**UNFILTERED, **changes)).tolist()


def test_doppler_equation():
    shift_hz = np.array([2000.0])
    assert doppler_velocity_cm_s(shift_hz, 2e6, EnvelopeParameters()) == pytest.approx(77)
    slanted = EnvelopeParameters(angle_deg=60)
    assert doppler_velocity_cm_s(shift_hz, 2e6, slanted) == pytest.approx(154)


def test_a_tone_is_drawn_at_its_velocity_and_its_time_with_the_papers_resolution():
    time_s = np.arange(6944) / 6944
    echo = np.exp(-2j * np.pi * 1000 * time_s) * np.exp(-(((time_s - 0.5) / 0.02) ** 2))
    echo += 100 * np.exp(2j * np.pi * time_s)  # tissue
    spectrogram = from_echoes(echo.real, echo.imag, 6944, 1.75e6, EnvelopeParameters())
    picture = spectrogram.columns(0, spectrogram.length)
    column, row = np.unravel_index(picture.argmax(), picture.shape)
    assert spectrogram.rate_hz == 217
    assert np.diff(spectrogram.velocity_cm_s) == pytest.approx(0.29, abs=0.005)
    assert spectrogram.velocity_cm_s[row] == pytest.approx(-44, abs=0.15)
    assert column / 217 == pytest.approx(0.5, abs=0.003)


def test_otsu_splits_midway_between_two_classes():
    assert otsu_threshold(np.array([[10, 11, 12, 18, 19, 20]]), 10, 20) == pytest.approx(0.5, 0.01)


def test_the_vote_is_the_median_filter():
    white = np.random.default_rng(0).random((60, 80)) < 0.5
    for size in ((7, 17), (21, 31)):
        expected = ndimage.median_filter(white, size, mode="nearest")
        np.testing.assert_array_equal(despeckled(white, *size), expected)


def test_a_pixel_needs_white_under_it_and_only_five_are_tried():
    white = flow([50, 52, 54])
    white[1, 60:64] = white[2, 60:65] = True
    assert traced(white) == [50, 52, 52]


def test_a_jump_is_held_for_twenty_columns():
    assert traced(flow([40] * 3 + [90] * 21)) == [40] * 23 + [90]


def test_a_fast_flow_may_jump_farther():
    white = flow([150, 150, 150, 200])
    assert (traced(white)[-1], traced(white, max_jump_ratio=0)[-1]) == (200, 150)


def test_a_hold_does_not_outlast_the_flow():
    white = flow([40] + [0] * 22)
    assert traced(white) == [40] * 21 + [0, 0]
    assert traced(white, release_hold=False) == [40] * 23


def test_artifact_index_counts_spoiled_beats_and_is_full_without_beats():
    subject = simulate(30, rate_hz=200)
    assert artifacts(subject.velocity, 200, False)[0] == 0
    spoiled = subject.velocity.copy()
    for onset in (subject.onset_s[[5, 15, 25]] * 200).astype(int):
        spoiled[onset + 25 : onset + 70] = 0
    assert 8 < artifacts(spoiled, 200, False)[0] < 25
    assert artifacts(np.full(6000, 150.0), 200, False)[0] == 100
    assert [artifacts(subject.velocity / 4, 200, keep)[0] for keep in (False, True)] == [100, 0]
