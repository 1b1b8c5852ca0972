"""A rater's onsets and verdicts, kept apart from the warehouse as tables for `tcdflow evaluate`.

`onsets-NAME.csv` holds all of one rater's work. `verdicts.csv` is made from those files, and holds
every rater's rated beats.
"""

import csv
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np
from filelock import FileLock

from tcdflow.app.edits import Change, Edit, History, version_of
from tcdflow.app.export import csv_bytes
from tcdflow.evaluation.annotations import ALGORITHM
from tcdflow.report.files import write_whole
from tcdflow.schemas.errors import InputError, UsageError
from tcdflow.schemas.recording import Floats
from tcdflow.schemas.review import ONSET_EDITS, SAME_ONSET_S, VERDICTS, beats_named

Marks = dict[float, str]
"""One channel's onsets in order, each with the verdict on its beat: yes, no or none."""

_COLUMNS = ["file", "channel", "rater", "onset_s", "accepted", "recording_id"]
_NAME = re.compile(r"[^\W_][\w .'-]{0,59}")


class Ratings:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._history: History[dict[str, Marks]] = History()

    def path(self, rater: str) -> Path:
        if not _NAME.fullmatch(rater) or rater == ALGORITHM:
            raise UsageError(
                "Give your name first. It names your file, so use only letters, digits, spaces, "
                f"hyphens and dots, and not {ALGORITHM!r}."
            )
        return self.folder / f"onsets-{rater}.csv"

    def marks(self, rater: str, ids: set[str], labels: Iterable[str]) -> dict[str, Marks]:
        """Of each channel of the recording that has had these ids."""
        rows = [row for row in _read(self.path(rater)) if row[5] in ids] if rater else []
        return {
            label: {float(row[3]): row[4] for row in rows if row[1] in (label, f"'{label}")}
            for label in labels
        }

    def raters(self) -> dict[str, list[str]]:
        """Recording id -> who has rated some of it."""
        found: dict[str, list[str]] = {}
        for name, rater in dict.fromkeys((row[5], row[2]) for row in self._every_row()):
            found.setdefault(name, []).append(rater)
        return found

    def apply(
        self, edit: Edit, name: str, ids: set[str], source: str, suggested_s: Mapping[str, Floats]
    ) -> None:
        """`suggested_s` has each channel's detected onsets, or none if the rater works without."""
        path = self.path(edit.name)
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / ".lock"):
            marks = self.marks(edit.name, ids, suggested_s)
            marks = dict(self._history.start(edit, ids, version_of(marks), marks))
            verdict = ""  # that of a moved onset goes with it
            for change in edit.changes:
                if change.channel is None or change.action not in (
                    *ONSET_EDITS,
                    *VERDICTS,
                    "clear",
                ):
                    raise UsageError("A rating is of one channel's onsets and beats.")
                label = change.channel
                marks[label], verdict = _changed(marks[label], suggested_s[label], change, verdict)
            rows = [row for row in _read(path) if row[5] not in ids] + [
                [source, label, edit.name, str(onset_s), accepted, name]
                for label, own in marks.items()
                for onset_s, accepted in own.items()
            ]
            others = [row for row in self._every_row(but=path) if row[4]]
            rated = others + [row for row in rows if row[4]]
            write_whole(self.folder / "verdicts.csv", csv_bytes(_COLUMNS, rated))
            write_whole(path, csv_bytes(_COLUMNS, rows))

    def _every_row(self, but: Path | None = None) -> list[list[str]]:
        paths = sorted(self.folder.glob("onsets-*.csv"))
        return [row for path in paths if path != but for row in _read(path)]


def with_suggestions(marks: Marks, suggested_s: Floats) -> Marks:
    """Detected onsets are offered only outside the rater's stretch, which must be unbroken."""
    first_s, last_s = min(marks, default=np.inf), max(marks, default=-np.inf)
    outside = (suggested_s < first_s - SAME_ONSET_S) | (suggested_s > last_s + SAME_ONSET_S)
    return dict(sorted((dict.fromkeys(suggested_s[outside].round(6).tolist(), "") | marks).items()))


def _changed(marks: Marks, suggested_s: Floats, change: Change, moved: str) -> tuple[Marks, str]:
    """The stretch grows to take in the change. Also returns the verdict of a deleted onset."""
    shown, time_s, deleted = with_suggestions(marks, suggested_s), change.start_s, ""
    onset_s = np.array(list(shown))
    if change.action in ONSET_EDITS:
        distance_s = np.abs(onset_s - time_s)
        touched = [time_s]
        if (distance_s <= SAME_ONSET_S).any():
            place = int(distance_s.argmin())
            deleted = shown.pop(onset_s[place])
            touched += onset_s[max(place - 1, 0) : place + 2].tolist()
        elif change.action == "delete":
            raise UsageError(f"There is no onset at {time_s:g} s.")
        if change.action == "add":
            shown[round(time_s, 6)] = moved or deleted
            touched[0] = round(time_s, 6)
    else:
        places = beats_named(onset_s, np.append(onset_s[1:], np.nan), time_s, change.end_s)
        if not places:
            raise UsageError(f"There is no beat at {time_s:g} s. Add its onset and the next.")
        touched = onset_s[places.start : places.stop].tolist()
        shown |= dict.fromkeys(touched, {"accept": "yes", "reject": "no"}.get(change.action, ""))
    first_s, last_s = min(*touched, *marks, np.inf), max(*touched, *marks, -np.inf)
    return {each: shown[each] for each in sorted(shown) if first_s <= each <= last_s}, deleted


def _read(path: Path) -> list[list[str]]:
    try:
        return _parsed(path, path.read_bytes())
    except FileNotFoundError:
        return []


@lru_cache(16)
def _parsed(path: Path, content: bytes) -> list[list[str]]:
    try:
        header, *rows = filter(None, csv.reader(content.decode("utf-8-sig").splitlines(True)))
        if header == _COLUMNS and all(
            len(row) == len(header) and float(row[3]) >= 0 for row in rows
        ):
            return rows
    except (ValueError, csv.Error):
        pass
    raise InputError(path, "is not as the page wrote it. Restore it, or move it to another folder.")
