"""Parameters of Zong's slope-sum detector."""

from pydantic import Field

from tcdflow.schemas.parameters.base import Section


class ZongParameters(Section):
    """Zong 2003, scaled as by Wadehn and Heldt 2020. Used if `onsets.method` is zong."""

    scaled_peak: float = Field(140.0, gt=0)
    """The signal is scaled so that its peaks average this, like a pressure in mmHg."""
    low_pass_hz: float = Field(16.0, ge=1, lt=20)
    """Cut-off of the low-pass filter."""
    window_s: float = Field(0.128, ge=0.025, le=1)
    """The slope sum adds the rises over this long."""
    initial_s: float = Field(10.0, ge=1)
    """The stretch that sets the first threshold."""
    initial_factor: float = Field(3.0, gt=0)
    """The first threshold base is this many times the mean slope sum of that stretch."""
    threshold: float = Field(0.6, gt=0, le=1)
    """The threshold, as a share of its base."""
    adaptation: float = Field(0.1, gt=0, le=1)
    """How far the base moves toward the slope-sum peak of each pulse."""
    search_s: float = Field(0.15, ge=0.025, le=1)
    """The least and greatest slope sum are sought this far before and after a crossing."""
    min_rise: float = Field(5.0, ge=0)
    """They must differ by this much, in scaled units, for a pulse."""
    foot_share: float = Field(0.01, gt=0, lt=1)
    """The onset is where the slope sum starts to grow by this share of its peak in 8 ms."""
    refractory_s: float = Field(0.25, ge=0.05, le=2)
    """Time after a crossing in which no other is sought."""
    patience_s: float = Field(2.5, ge=0.5)
    """The base is halved each time this long passes without a pulse."""
