"""What a user can say about a file that the file does not say itself."""

from typing import Literal

from pydantic import Field

from tcdflow.schemas.parameters.base import Section
from tcdflow.schemas.parameters.envelope import EnvelopeParameters


class ReadOptions(Section):
    rate_hz: float | None = Field(default=None, gt=0)
    """`--rate`: the sampling rate."""
    channels: dict[str, str] = Field(default_factory=dict)
    """`--channel NAME=KIND[:UNIT]`: label or column number -> kind, or `ignore`."""
    date_order: Literal["dmy", "mdy"] | None = None
    """`--date-order`: settles a date such as 01/02/2024."""
    time_unit: Literal["s", "ms", "min", "samples", "days"] | None = None
    """`--time-unit`: settles a numeric time column."""
    encoding: str | None = None
    """`--encoding`: the code page of a text file that is not Unicode."""
    carrier_hz: float | None = Field(default=None, gt=0)
    """`--carrier`: the probe's frequency, for IQ echoes and spectrograms."""
    envelope: EnvelopeParameters = Field(default_factory=EnvelopeParameters)
    """`--trace name=value`: how an envelope is traced from echoes or a spectrogram."""
