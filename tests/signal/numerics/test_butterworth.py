"""The project's own filter, against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from tcdflow.signal.numerics.butterworth import design, zero_phase

BANDS = [(0.5, 10.0), (4.0, 6.0), (0.05, 19.0), (16.0,)]


def scipys(rate_hz, order, edges_hz):
    band = (edges_hz, "bandpass") if len(edges_hz) == 2 else (edges_hz[0], "lowpass")
    return signal.butter(order, *band, fs=rate_hz, output="sos")


@pytest.mark.parametrize("edges_hz", BANDS)
@pytest.mark.parametrize("rate_hz", [40, 125, 999.99, 10_000])
def test_the_response_is_scipys_at_every_order(rate_hz, edges_hz):
    at_hz = np.linspace(0.01, 19.9, 200)
    for order in range(1, 9):
        ours, theirs = (
            signal.freqz_sos(each(rate_hz, order, edges_hz), at_hz, fs=rate_hz)[1]
            for each in (design, scipys)
        )
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("edges_hz", [(0.5, 10.0), (16.0,)])
def test_away_from_the_ends_the_output_is_sosfiltfilts(edges_hz):
    samples = 60 + np.random.default_rng(0).normal(size=10_000).cumsum()
    expected = signal.sosfiltfilt(scipys(100, 4, edges_hz), samples)
    filtered = zero_phase(samples, 100, 4, edges_hz)
    np.testing.assert_allclose(filtered[2000:-2000], expected[2000:-2000], atol=1e-7)
