"""What the page sends when a user changes something, in a review or a rating alike."""

from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, Field, StringConstraints

from tcdflow.app.recordings import Stored
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.schemas.review import ONSET_EDITS, VERDICTS
from tcdflow.warehouse.catalog import digest

T = TypeVar("T")

_Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=1000)]
_Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Stale(TcdflowError):
    """The page shows an older state than the stored one."""


class Change(BaseModel, extra="forbid"):
    """A decision, in the words of a decisions file."""

    action: Literal[
        "period", "exclude", "pulseless", "accept", "reject", "add", "delete", "done", "clear"
    ]
    channel: str | None = None
    start_s: _Seconds
    end_s: _Seconds | None = None
    name: _Text = ""

    def check(self, stored: Stored) -> None:
        if self.channel not in (None, *stored.signals.pulse_labels):
            raise UsageError(f"{self.channel!r} is not a pulse channel of this recording.")
        if self.start_s >= stored.duration_s or (self.end_s or 0) > stored.duration_s:
            raise UsageError(f"The recording ends at {stored.duration_s:g} s.")
        if self.end_s is None:
            if self.action not in (*ONSET_EDITS, *VERDICTS, "clear"):
                raise UsageError("This needs a span. Drag across one first.")
        elif self.action in ONSET_EDITS or self.end_s <= self.start_s:
            raise UsageError("An onset has one time, and a span ends after its start.")
        if (self.action == "period") != bool(self.name):
            raise UsageError("A period needs a name, and nothing else has one.")


class Edit(BaseModel, extra="forbid"):
    """One step to undo: some changes, or a return to an earlier version."""

    version: str
    """The one that the page shows."""
    name: _Text = ""
    """Of the reviewer or rater."""
    note: _Text = ""
    changes: list[Change] = []
    remove: list[str] = []
    """Keys of stored decisions."""
    restore: str | None = None


class History(Generic[T]):
    """Every state that was edited since the server started, by version, for undo and redo."""

    def __init__(self) -> None:
        self._states: dict[tuple[str, str], T] = {}

    def start(self, edit: Edit, ids: set[str], version: str, state: T) -> T:
        """The state to which the edit applies. `ids` are all that the recording has had."""
        if edit.version != version:
            raise Stale("This recording was changed elsewhere, and the page now shows that.")
        self._states[min(ids), version] = state
        wanted = edit.restore or version
        for name in ids:
            if (name, wanted) in self._states:
                return self._states[name, wanted]
        raise UsageError("That step can no longer be undone or redone.")


def version_of(state: object) -> str:
    return digest(repr(state))
