"""A study's protocol, and the analysis of CO2."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, field_validator, model_validator

from tcdflow.schemas.parameters.base import Section


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be below the second")
    return pair


Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Seconds = Annotated[float, Field(ge=-1e8, le=1e8)]
Range = Annotated[tuple[Seconds, Seconds], AfterValidator(_rising)]


class _Part(Section):
    @field_validator("channel", "marker", "end_marker", mode="before", check_fields=False)
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """Markers are often numbered, and `marker = 1` means the marker "1"."""
        return str(value) if type(value) is int else value


class Trigger(_Part):
    """Each pulse on an analog channel is a marker of this name."""

    channel: Name
    """The channel's label, in any case and with or without its unit."""
    threshold: float | None = None
    """The level that a pulse crosses, in the file's unit. By default, half a usual pulse."""
    edge: Literal["rising", "falling"] = "rising"
    """The crossing that is the marker."""
    min_interval_s: float = Field(default=0.2, ge=0)
    """A crossing this soon after a marker belongs to the same one."""


class ProtocolPeriod(_Part):
    """A period, with a stretch for each time that its marker occurs."""

    marker: Name | None = None
    """A comment or trigger; `cue#2` is the second, and `*` stands for any text. Without one,
    times count from the first sample."""
    end_marker: Name | None = None
    """The period runs to the next of these. `end` is the recording's end."""
    span_s: tuple[Seconds, Seconds] = (0.0, 0.0)
    """Start and end, from the marker. With an end_marker, the end counts from that."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end_marker is None and self.span_s[0] >= self.span_s[1]:
            raise ValueError("give span_s as [start, end] with the start first, or an end_marker")
        if self.marker is None and self.span_s[0] < 0:
            raise ValueError("span_s starts before the recording; give the marker it counts from")
        return self


class Response(_Part):
    """Every channel's average course around a marker."""

    marker: Name = "start"
    """A comment or trigger, as for a period; failing that, the starts of the period so named."""
    epoch_s: Range
    """The stretch that is cut around each marker."""
    baseline_s: Range
    """The part of the epoch that changes are measured from."""
    interest_s: Range
    """The part of the epoch in which the mean change and the peak are found."""
    measure: Literal["mean", "systolic", "diastolic"] = "mean"
    """The level of each beat that is followed."""
    max_gap_s: float = Field(default=3.0, ge=0, le=600)
    """An epoch is dropped if valid beats lack for longer, in its baseline or part of interest."""
    laterality_range_percent: Range = (50.0, 150.0)
    """The laterality index drops an epoch in which a side leaves this range of its own mean."""
    laterality_min_epochs: int = Field(default=3, ge=2)
    """The fewest epochs that give a laterality index."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("baseline_s", "interest_s"):
            start_s, end_s = getattr(self, name)
            if start_s < self.epoch_s[0] or end_s > self.epoch_s[1]:
                raise ValueError(f"{name} must lie within epoch_s, {list(self.epoch_s)}")
        return self


class ProtocolParameters(Section):
    """What was done in every recording of a study. Each entry has a name of the user's."""

    triggers: dict[Name, Trigger] = Field(default_factory=dict)
    """Markers from pulses on analog channels."""
    periods: dict[Name, ProtocolPeriod] = Field(default_factory=dict)
    """Periods, counted from markers or from the start."""
    responses: dict[Name, Response] = Field(default_factory=dict)
    """Responses to markers, and their laterality."""

    @field_validator("*")
    @classmethod
    def _by_name(cls, entries: dict[str, Any]) -> dict[str, Any]:
        """The order in which they were written changes no result."""
        return dict(sorted(entries.items()))

    def __hash__(self) -> int:
        return hash(tuple(tuple(entries.items()) for _, entries in self))


class BreathParameters(_Part):
    """Breaths and end-tidal CO2, from a capnogram or a held trend."""

    channel: Name | None = None
    """The label of the CO2 channel. By default, every channel whose label names CO2."""
    unit: Literal["mmHg", "kPa", "%"] | None = None
    """The channel's unit, where the file gives none or a wrong one."""
    barometric_mmhg: float | None = Field(default=None, ge=200, le=5000)
    """Converts per cent to mmHg. Without it, per cent stays per cent and gives no reactivity."""
    water_vapour_mmhg: float = Field(default=47.0, ge=0, le=100)
    """Taken from the barometric pressure, for an analyser that dries the gas. Otherwise 0."""
    delay_s: float = Field(default=0.0, ge=0, le=120)
    """The delay of the gas line. Breaths are moved back by this much."""
    plausible_mmhg: Range = (12.0, 70.0)
    """A channel whose median end-tidal CO2 is outside this is taken to be miscalibrated."""
    min_breaths: int = Field(default=2, ge=1)
    """The fewest valid breaths that give a period's end-tidal CO2."""
