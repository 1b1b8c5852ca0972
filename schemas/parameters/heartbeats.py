"""Parameters of the stage in which a recording's channels meet."""

from typing import ClassVar, Literal

from pydantic import Field

from tcdflow.schemas.parameters.base import Section


class HeartbeatParameters(Section):
    """Numbering heartbeats across channels, and what one channel may say about another's beats."""

    PUBLISHED: ClassVar[dict[str, object]] = {"cross_check": False, "use_ecg": False}

    cross_check: bool = True
    """Let a clear channel recover missed beats and drop false ones in another, vouch for its
    pauses, and count the heartbeats that left no pulse in it. Off, beats are only numbered."""
    use_ecg: bool = True
    """Take an ECG as one more such channel."""
    pressure_delay_s: float | Literal["measured"] = "measured"
    """How far the equipment delays arterial pressure behind the other channels, to within a third
    of a beat. Give it where it cannot be measured, as with a paced heart; 0 means no delay."""
    max_delay_s: float = Field(default=3.0, gt=0, le=30)
    """The delay between two channels is looked for this far either way."""
