"""Parameters of screening, filtering, onset detection and repair."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from tcdflow.schemas.parameters.base import Section


class ScreenParameters(Section):
    """What is set aside or bridged before beats are sought. Gaps and held values always are."""

    PUBLISHED: ClassVar[dict[str, object]] = {
        "faults": False,
        "faint": False,
        "direction": "toward",
        "reversals": False,
        "max_join_s": 0.0,
    }

    flat_s: float = Field(2.0, gt=0)
    """A value held for this long is lost signal. Zero flow in a slow diastole is shorter."""
    faults: bool = True
    """Departure: find spikes and dropouts, whose rising edge looks like an upstroke."""
    max_patch_s: float = Field(0.2, gt=0, le=1)
    """A spike or dropout up to this long is bridged; a longer one is lost signal."""
    faint: bool = True
    """Departure: low-level noise between stretches of pulse is lost signal."""
    direction: Literal["auto", "toward", "away"] = "auto"
    """Departure: tell from a velocity's shape whether flow is toward or away from the probe."""
    reversals: bool = True
    """Departure: a stretch of flow against the channel's direction is lost signal."""
    max_join_s: float = Field(2.0, ge=0, le=10)
    """Departure: detection keeps its context over a lost span this long. No beat crosses it."""


class FilterParameters(Section):
    """The band-pass of Canac 3.1, run forwards and backwards."""

    low_hz: float = Field(0.5, ge=0.01)
    """Lower edge of the pass band."""
    high_hz: float = Field(10.0, gt=0, lt=20)
    """Upper edge of the pass band: under half the lowest rate that is analysed."""
    order: int = Field(4, ge=1, le=8)
    """Order of the Butterworth filter."""

    @model_validator(mode="after")
    def _band_is_ordered(self) -> Self:
        if self.low_hz >= self.high_hz:
            raise ValueError(f"low_hz ({self.low_hz}) must be below high_hz ({self.high_hz})")
        return self


class OnsetParameters(Section):
    """The first pass of onset detection (Canac 3.2-3.4)."""

    PUBLISHED: ClassVar[dict[str, object]] = {"sequence": False}

    method: Literal["canac", "zong"] = "canac"
    """Canac's moving difference, or Zong's slope sum with the constants of the `zong` section."""
    sequence: bool = True
    """Departure: choose the best sequence of upstrokes by height, noise and rhythm.

    It replaces the threshold line, so `peak_count`, `initial_s` and `initial_factor` go unused.
    """
    window_s: float = Field(0.15, ge=0.025, le=1)
    """Lag of the moving difference (equation 1)."""
    threshold: float = Field(0.6, gt=0, le=1)
    """The threshold, as a share of the typical peak. While `sequence` is on, in repair only."""
    peak_count: int = Field(20, ge=1, le=1000)
    """How many moving-difference peaks set the threshold. No effect while `sequence` is on."""
    initial_s: float = Field(10.0, ge=1)
    """The stretch that sets the first threshold. No effect while `sequence` is on."""
    initial_factor: float = Field(2.5, gt=0)
    """Its peaks count above this many mean positive differences. No effect with `sequence` on."""
    refractory_s: float = Field(0.2, ge=0.05, le=2)
    """Time after a threshold crossing in which no other is sought."""
    valley_depth: float = Field(0.75, gt=0, le=1)
    """An onset lies this share of the moving-difference peak below the beat's top (equation 2)."""


class RepairParameters(Section):
    """Beat-length analysis (Canac 3.5) and alignment (3.6)."""

    PUBLISHED: ClassVar[dict[str, object]] = {
        "confirm": False,
        "local": False,
        "alignment": "upslope",
    }

    long_sd: float = Field(3.0, gt=0)
    """A beat is long this many robust standard deviations above the median (equation 6)."""
    short_sd: float = Field(3.5, gt=0)
    """A beat is short this many robust standard deviations below the median (equation 5)."""
    min_sd_s: float = Field(0.02, ge=0)
    """Floor of that deviation, which a very regular rhythm would make zero."""
    threshold_step: float = Field(0.05, ge=0.005, le=1)
    """How far the threshold falls at each new search of a long beat."""
    min_threshold: float = Field(0.35, gt=0, le=1)
    """The lowest threshold tried in a long beat."""
    confirm: bool = True
    """Departure: a wave found in a long beat must fit the rhythm and look like the next beat."""
    merge_distance: float = Field(0.2, ge=0, le=2)
    """Correlation distance from the mean beat above which a short beat may be merged."""
    delete_distance: float = Field(0.7, ge=0, le=2)
    """Correlation distance above which a short beat is deleted, whatever its neighbours."""
    max_passes: int = Field(10, ge=0, le=100)
    """The most passes of beat-length analysis; 0 turns it off."""
    alignment: Literal["foot", "upslope", "none"] = "foot"
    """Departure: time every beat by its upstroke and mark the foot. The paper's is `upslope`."""
    min_shift_s: float = Field(0.03, ge=0)
    """The paper's alignment moves an onset only by more than this."""
    local: bool = True
    """Departure: take the median length and the mean beat from nearby beats, not the whole scan."""
    neighbours: int = Field(30, ge=2, le=1000)
    """How many beats on each side are nearby."""
