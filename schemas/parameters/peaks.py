"""Parameters of peak detection."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from tcdflow.schemas.parameters.base import Section


class PeakParameters(Section):
    """The systolic peak (P1) of each beat and, for ICP, the tidal peak (P2)."""

    PUBLISHED: ClassVar[dict[str, object]] = {
        "rate_from_rises": False,
        "keep_strong": False,
        "shoulders": False,
    }

    method: Literal["auto", "crest", "aboy"] = "auto"
    """The first crest after each onset, Aboy's detector, or the one that suits the kind best."""

    smoothing_s: float = Field(0.04, ge=0.005, le=0.2)
    """Crests, shoulders and P2 are sought on a moving average of this length."""
    min_height: float = Field(0.5, gt=0, le=1)
    """Crest: P1 reaches at least this share of the beat's height."""
    min_dip: float = Field(0.02, gt=0, le=1)
    """Crest: after P1 the signal falls by this share of the beat's height, and beyond the noise."""
    min_bend: float = Field(0.08, gt=0, le=1)
    """ICP: two waves are told apart if the slope swings by this share of the upstroke's."""
    p2_within_s: float = Field(0.22, gt=0, le=1)
    """ICP: a wave later than this after P1 is the dicrotic peak, not P2."""

    min_rate_bpm: float = Field(42.0, ge=10)
    """Aboy: the lowest heart rate expected (0.7 Hz, section I-D)."""
    max_rate_bpm: float = Field(210.0, le=600)
    """Aboy: the highest heart rate expected (3.5 Hz)."""
    window_s: float = Field(10.0, ge=4, le=600)
    """Aboy: each partition of this length has its own heart rate, filters and percentiles."""
    low_cut: float = Field(0.5, ge=0.1, le=1)
    """Aboy: the lower edge of all three bands, as a multiple of the lowest heart rate."""
    rate_cut: float = Field(3.0, gt=1)
    """Aboy: the upper edge of the first band, as a multiple of the highest heart rate."""
    slope_cut: float = Field(2.5, gt=1)
    """Aboy: the upper edge of the second band, as a multiple of the heart rate."""
    peak_cut: float = Field(10.0, gt=1)
    """Aboy: the upper edge of the third band, as a multiple of the heart rate."""
    alpha: float = Field(2.0, gt=0)
    """Aboy: a harmonic adds at most this many times the fundamental's power (equation 1)."""
    harmonics: int = Field(11, ge=1, le=100)
    """Aboy: how many harmonics are summed (equation 1)."""
    slope_percentile: float = Field(90.0, ge=0, le=100)
    """Aboy: an upstroke is a maximum of the slope above this percentile."""
    peak_percentile: float = Field(60.0, ge=0, le=100)
    """Aboy: a candidate peak is a maximum above this percentile."""
    short_interval: float = Field(0.75, ge=0, lt=1)
    """Aboy: an interval under this many beat periods holds a false peak."""
    long_interval: float = Field(1.75, gt=1)
    """Aboy: an interval over this many beat periods holds a missed peak."""
    interval_percentiles: tuple[float, float] = (10.0, 90.0)
    """Aboy: peaks between intervals outside these running percentiles are examined again."""
    max_passes: int = Field(5, ge=0, le=100)
    """Aboy: the most passes of interval correction; 0 turns it off."""
    rate_from_rises: bool = True
    """Departure from Aboy: take the heart rate from the rising slope, which ignores breathing."""
    keep_strong: bool = True
    """Departure from Aboy: a peak with a full upstroke is kept although it comes early."""
    shoulders: bool = True
    """Departure from Aboy: in ICP, a P1 that is only a shoulder on the way up to P2 is the peak."""

    @model_validator(mode="after")
    def _ranges_are_ordered(self) -> Self:
        if self.min_rate_bpm + 10 > self.max_rate_bpm:
            raise ValueError("max_rate_bpm must be at least 10 above min_rate_bpm")
        low, high = self.interval_percentiles
        if not 0 <= low < high <= 100:
            raise ValueError("interval_percentiles must rise, within 0 to 100")
        return self
