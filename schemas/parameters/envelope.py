"""Parameters of envelope tracing."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from tcdflow.schemas.parameters.base import Section


class EnvelopeParameters(Section):
    """Tracing the maximal velocity, with quality-driven selection (Wadehn and Heldt 2020).

    Departures from the paper:

    - `widen_band`: in a spasm or stenosis the band up to 125 cm/s holds only flow, so Otsu's
      method has no noise to tell it from.
    - `blank_aliased`: a peak cut off by the edge of the spectrum reads too low.
    - `release_hold`: with no flow in view, holding the last value invents a velocity.
    - `keep_low_amplitude`: if every beat of a slow flow is an artifact, a trace of noise wins.
    - `max_jump_ratio`: the upstroke of a fast flow outruns a fixed limit, and its peak is lost.
    - `refine_step`: in a weak signal, the right threshold can lie between two candidates.
    - `max_artifact_index`, `min_contrast`: the best of several traces of noise is still noise.
    """

    angle_deg: float = Field(default=0.0, ge=0, le=80)
    """The angle between beam and vessel. Non-imaging TCD takes it to be zero."""
    sound_speed_m_s: float = Field(default=1540.0, ge=1000, le=2000)
    """The speed of sound in tissue."""
    swap_iq: bool = False
    """Exchange I and Q, which reverses the direction of flow."""
    first_row_hz: float | None = None
    """Doppler shift of a spectrogram's first row, for a file without a frequency axis."""
    last_row_hz: float | None = None
    """Doppler shift of its last row."""
    log_compress: bool | None = None
    """Whether a spectrogram is linear and needs compressing. By default its range decides."""

    wall_filter_hz: float = Field(default=100.0, gt=0, le=400)
    """Cut-off of the Butterworth high-pass that removes the echo of tissue."""
    wall_filter_order: int = Field(default=2, ge=1, le=8)
    """Its order."""
    column_rate_hz: float = Field(default=217.0, ge=50, le=1000)
    """Columns of the spectrogram per second, as nearly as the echoes' rate allows."""
    overlap: float = Field(default=0.75, ge=0, le=0.95)
    """The share of its window that a column has in common with the next."""
    row_cm_s: float = Field(default=0.29, ge=0.1, le=5)
    """The largest step from row to row."""
    max_velocity_cm_s: float = Field(default=400.0, gt=0, le=1000)
    """Nothing faster is looked for. It bounds the work on echoes stored at audio rates."""

    segment_s: float = Field(default=60.0, ge=5, le=300)
    """Direction and threshold are chosen anew for each stretch of this length."""
    band_low_cm_s: float = Field(default=5.0, ge=0)
    """The bottom of the band that gives direction and threshold. Nothing slower is traced."""
    band_high_cm_s: float = Field(default=125.0, gt=0)
    """The top of that band."""
    threshold_factors: tuple[Annotated[float, Field(gt=0, le=2)], ...] = Field(
        default=(0.9, 0.95, 1.0, 1.05, 1.1), min_length=1
    )
    """Each multiple of Otsu's threshold gives a candidate."""
    speckle_s: float = Field(default=0.03, ge=0, le=0.1)
    """Width of the median filter on the black-and-white picture."""
    speckle_cm_s: float = Field(default=5.0, ge=0, le=20)
    """Its height."""

    tried_pixels: int = Field(default=5, ge=1)
    """How many of a column's highest white pixels are tried."""
    support_cm_s: float = Field(default=12.0, gt=0, le=100)
    """The depth under a pixel that must be mostly white."""
    support_fraction: float = Field(default=0.5, ge=0, lt=1)
    """More than this share is "mostly"."""
    max_jump_cm_s: float = Field(default=30.0, gt=0)
    """The farthest that a pixel may lie from the mean of the last columns."""
    memory_columns: int = Field(default=3, ge=1)
    """How many columns that mean covers."""
    max_held_columns: int = Field(default=20, ge=0)
    """After holding a value for this long, the highest pixel is taken anyway."""

    low_pass_hz: float = Field(default=16.0, ge=1, le=100)
    """Cut-off of the Butterworth low-pass on the chosen trace."""
    low_pass_order: int = Field(default=4, ge=1, le=8)
    """Its order."""
    median_samples: int = Field(default=3, ge=1, le=99)
    """Length of the final median filter."""

    widen_band: bool = True
    """Also try thresholds from the whole spectrum when the trace runs above the band."""
    blank_aliased: bool = True
    """Leave a gap where the trace reaches the edge of the spectrum."""
    release_hold: bool = True
    """Fall to zero when the hold runs out in a column with no white pixel."""
    keep_low_amplitude: bool = True
    """Leave the two amplitude checks out of the artifact index."""
    max_jump_ratio: float = Field(default=0.5, ge=0)
    """A pixel may also lie this share of the last columns' mean away from it."""
    refine_step: float = Field(default=0.025, ge=0, lt=0.5)
    """If the best candidate has artifacts, also try factors this far to either side of it."""
    max_artifact_index: float = Field(default=50.0, ge=0, le=100)
    """A segment whose best trace has a higher percentage of artifacts is left as a gap."""
    min_contrast: float = Field(default=1.0, ge=0)
    """So is one whose flow is brighter than the noise by fewer of its standard deviations."""

    PUBLISHED: ClassVar[dict[str, object]] = {
        "widen_band": False,
        "blank_aliased": False,
        "release_hold": False,
        "keep_low_amplitude": False,
        "max_jump_ratio": 0.0,
        "refine_step": 0.0,
        "max_artifact_index": 100.0,
        "min_contrast": 0.0,
    }

    @field_validator("threshold_factors", mode="before")
    @classmethod
    def _one_factor_is_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _ranges_are_whole(self) -> Self:
        if not self.band_low_cm_s < self.band_high_cm_s <= self.max_velocity_cm_s:
            raise ValueError("band_low_cm_s, band_high_cm_s and max_velocity_cm_s must rise")
        if (self.first_row_hz is None) != (self.last_row_hz is None):
            raise ValueError("first_row_hz and last_row_hz must be given together")
        return self
