"""What a user can say about a file that the file does not say itself."""

from typing import Literal

from pydantic import Field, field_validator

from tcdflow.schemas.parameters.base import Section
from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.schemas.recording import KINDS

IGNORE = "ignore"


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

    @field_validator("channels")
    @classmethod
    def _kinds_are_known(cls, channels: dict[str, str]) -> dict[str, str]:
        tidied = {}
        for name, assignment in channels.items():
            kind, _, unit = (part.strip() for part in assignment.partition(":"))
            if not name.strip():
                raise ValueError("a channel needs a label or a column number, as in TCD=cbfv")
            if kind.lower() not in (*KINDS, IGNORE):
                raise ValueError(
                    f"{kind!r}, given for {name!r}, is not a kind of channel. "
                    f"Choose from: {', '.join(KINDS)}, {IGNORE}"
                )
            tidied[name.strip()] = f"{kind.lower()}:{unit}" if unit else kind.lower()
        return tidied

    @field_validator("encoding")
    @classmethod
    def _encoding_is_known(cls, encoding: str | None) -> str | None:
        try:
            if encoding is not None:
                b"text".decode(encoding, errors="replace")
        except (LookupError, ValueError):
            raise ValueError("there is no such encoding. Give one like cp1250 or cp932") from None
        return encoding
