"""Parameters of the analyses that relate velocity to pressure."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from tcdflow.schemas.parameters.base import Section


class AutoregulationParameters(Section):
    """Correlation indices, and the transfer function of CARNet (Claassen 2016)."""

    delay_s: float | Literal["measured"] = 0.0
    """How far arterial pressure trails the other channels; it is moved back by this much.
    "measured" takes each pair's own measured delay."""
    max_delay_s: float = Field(default=3.0, gt=0, le=30)
    """The delay between two channels is looked for this far either way."""
    block_s: float = Field(default=10.0, ge=1, le=600)
    """Length of the blocks whose means are correlated. 10 s and 3 s are both in use."""
    epoch_blocks: int = Field(default=30, ge=3, le=10_000)
    """Blocks per correlation. 30 goes with blocks of 10 s, and 20 with blocks of 3 s."""
    min_coverage: float = Field(default=0.5, gt=0, le=1)
    """The share of a block or spectral window that valid beats must cover in both channels,
    and the share of an epoch's blocks that must be so covered."""
    max_gap_s: float = Field(default=5.0, ge=0, le=60)
    """The longest run without valid beats that the transfer function bridges with a line."""
    grid_hz: float = Field(default=10.0, ge=4, le=100)
    """Rate of the uniform grid that beat means are put on. CARNet asks for 4 Hz or more."""
    window_s: float = Field(default=102.4, ge=10, le=3600)
    """Length of the Hann window."""
    max_overlap: float = Field(default=0.6, ge=0.1, le=0.9)
    """As many windows are used as overlap by less than this share."""
    smooth_spectra: bool = True
    """Smooth the spectra with weights 1/4, 1/2, 1/4."""
    band_edges_hz: tuple[float, float, float, float] = (0.02, 0.07, 0.2, 0.5)
    """Edges of the VLF, LF and HF bands. A band includes its lower edge."""
    require_coherence: bool = True
    """Leave bins below the coherence limit out of gain and phase."""
    wraparound_hz: float = Field(default=0.1, ge=0)
    """Below this frequency, negative phases are left out as wrapped around."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        edges = self.band_edges_hz
        narrowest = min(high - low for low, high in zip((0, *edges), edges, strict=False))
        if narrowest < 1 / self.window_s or edges[-1] > self.grid_hz / 2:
            raise ValueError(
                "band_edges_hz must rise from zero in steps of at least 1 / window_s, "
                "up to half of grid_hz at most"
            )
        return self


class AriParameters(Section):
    """When an autoregulation index is accepted. The method itself has no settings."""

    min_coherence: float = Field(default=0.19, ge=0, lt=1)
    """The least mean squared coherence over 0.15-0.25 Hz, for five windows. The limit is higher
    for fewer windows and lower for more."""
    max_fit_error: float = Field(default=0.3, gt=0)
    """The largest RMS difference between the step response and the model, over the peak."""
    max_delay_s: float = Field(default=0.2, ge=0)
    """The most delay that may remain between pressure and velocity. Each 0.1 s moves the index by
    over half a grade: remove an equipment's delay with autoregulation.delay_s."""


class DrivenParameters(Section):
    """Gain and phase at the frequency of squats, paced breathing or oscillating pressure."""

    frequencies_hz: tuple[Annotated[float, Field(ge=0.01, le=1)], ...] = (0.05, 0.1)
    """The frequencies at which pressure was driven."""
    window_s: float = Field(default=100.0, ge=10, le=3600)
    """Length of the Hann window. It is rounded to whole cycles of each frequency, two at least."""

    @field_validator("frequencies_hz", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return (value,) if isinstance(value, int | float) else value


class PressureFlowParameters(Section):
    """Resistance, conductance, critical closing pressure and resistance-area product."""

    max_length_difference: float = Field(default=0.2, gt=0, le=1)
    """A heartbeat is left out if its length in pressure and in velocity differs by more than this
    share, since one of its onsets is then wrong."""
    min_beats: int = Field(default=5, ge=1)
    """The fewest heartbeats whose medians are given."""
