"""What the server answers a reviewer, and a rater, who is never sent an automatic verdict."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from functools import lru_cache
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import numpy as np
from pydantic import BaseModel, Field
from starlette.responses import HTMLResponse, RedirectResponse, Response

from tcdflow.app import charts, pages, reviewing
from tcdflow.app.automatic import Automatic
from tcdflow.app.charts import Json
from tcdflow.app.doubts import doubts
from tcdflow.app.edits import Edit, version_of
from tcdflow.app.export import decisions_csv
from tcdflow.app.rating import Marks, Ratings, with_suggestions
from tcdflow.app.recordings import Recordings, Stored, unit_of
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import Floats
from tcdflow.schemas.tables.protocols import MARKERS, STRETCHES
from tcdflow.schemas.tables.results import CHANNELS
from tcdflow.warehouse.database import consistently

LONGEST_VIEW_S = 900.0
"""The page shows at most this much at once, and loads as much again on each side."""

_Seconds = Annotated[float, Field(ge=-1, le=1e9)]


class Ask(BaseModel):
    """The parts of an address, and the body of a POST."""

    token: str
    nonce: str
    id: str = ""
    name: str = ""
    """Of the rater."""
    suggest: bool = False
    """Whether a rater is offered the detected onsets."""
    channel: str = ""
    start_s: _Seconds = 0.0
    end_s: _Seconds = 0.0
    automatic: bool = False
    atypical: bool = False
    backwards: bool = False
    find: str = ""
    undone: bool = False
    page: Annotated[int, Field(ge=1)] = 1
    body: bytes = b""

    def link(self, path: str, **query: object) -> str:
        return f"{path}?{urlencode({'token': self.token, **query})}"


class Mode(ABC):
    """What reviewing and rating have in common."""

    NAME: str

    def __init__(self, recordings: Recordings, automatic: Automatic) -> None:
        self._recordings, self._automatic, self._root = recordings, automatic, recordings.root

    def index(self, ask: Ask) -> Response:
        rows = self._listed()
        shown = [
            row
            for row in rows
            if ask.find.lower() in f"{row['source']} {row['who'] or ''}".lower()
            and not (ask.undone and row["is_done"])
        ]
        return self._page("list.html", ask, rows=rows, shown=shown, size=pages.PAGE_ROWS)

    def recording(self, ask: Ask) -> Response:
        stored = self._recordings.open(ask.id)
        file, _ = consistently(self._root, lambda db: pages.file_and_source(db, stored.id))
        data = self._described(stored) | {"mode": self.NAME, "longest_view_s": LONGEST_VIEW_S}
        return self._page("review.html", ask, file=file, data=data)

    def next(self, ask: Ask) -> Response:
        """On to the worst recording that is not done; or for a rater, the next by name."""
        rows = self._listed()
        if self.NAME == "rate":
            rows = rows[
                [row["recording_id"] for row in rows].index(self._recordings.open(ask.id).id) :
            ]
        left = (row for row in rows if not row["is_done"] and row["recording_id"] != ask.id)
        name = next((row["recording_id"] for row in left), "")
        return RedirectResponse(ask.link(f"/{self.NAME}/{name}"))

    @abstractmethod
    def _listed(self) -> list[Json]: ...

    def _page(self, template: str, ask: Ask, **context: object) -> Response:
        return HTMLResponse(pages.render(template, mode=self.NAME, ask=ask, **context))

    def _described(self, stored: Stored) -> Json:
        events = stored.rows(MARKERS).sort_by("time_s").to_pylist()
        return {
            "id": stored.id,
            "duration_s": stored.duration_s,
            "events": [[row["time_s"], row["label"]] for row in events],
            "channels": [
                {
                    "label": label,
                    "unit": unit_of(each),
                    "rate": each.rate_hz,
                    "pulse": bool(each.kind),
                }
                for label, each in stored.signals.channels.items()
            ],
        }

    def _waveforms(self, stored: Stored, ask: Ask) -> dict[str, Json]:
        if not 0 <= ask.start_s < ask.end_s <= ask.start_s + 3 * LONGEST_VIEW_S + 1:
            raise UsageError(f"Ask for up to {3 * LONGEST_VIEW_S:g} s of the recording.")
        return {
            label: charts.waveform(stored.signals, label, ask.start_s, ask.end_s)
            for label in stored.signals.channels
        }


class ReviewMode(Mode):
    NAME = "review"

    def __init__(self, recordings: Recordings, automatic: Automatic) -> None:
        super().__init__(recordings, automatic)
        self._reviewing, self._doubts = reviewing.Reviewing(recordings), lru_cache(2)(doubts)

    def state(self, ask: Ask) -> Json:
        stored = self._recordings.open(ask.id)
        results, labels = stored.results, stored.signals.pulse_labels
        stretches = stored.rows(STRETCHES).to_pylist()
        return self._described(stored) | {
            "periods": sorted({(row["start_s"], row["end_s"], row["period"]) for row in stretches}),
            "version": reviewing.version(stored),
            "error": stored.error,
            "decisions": [row | {"key": reviewing.key_of(row)} for row in stored.decisions],
            "statuses": [results.of(CHANNELS, each)["status"].to_pylist() for each in labels],
            "overview": [charts.overview(results, each, stored.duration_s) for each in labels],
        }

    def view(self, ask: Ask) -> list[Json]:
        stored = self._recordings.open(ask.id)
        return [
            waveform | charts.findings(stored.results, label, ask.start_s, ask.end_s)
            for label, waveform in self._waveforms(stored, ask).items()
        ]

    def numbers(self, ask: Ask) -> list[Json]:
        stored = self._recordings.open(ask.id)
        results = self._automatic.results(stored) if ask.automatic else stored.results
        return charts.summaries(results, ask.channel, ask.start_s)

    def doubt(self, ask: Ask) -> Json:
        """The one after or before a place, going round at the ends."""
        stored = self._recordings.open(ask.id)
        every = self._doubts(stored.results, (*stored.signals.pulse_labels,), atypical=ask.atypical)
        if not every:
            return {"count": 0}
        search = bisect_left if ask.backwards else bisect_right
        place = search(every, (ask.start_s, ask.channel), key=lambda each: each[:2])
        place = (place - ask.backwards) % len(every)
        return every[place]._asdict() | {"number": place + 1, "count": len(every)}

    def edit(self, ask: Ask) -> Json:
        self._reviewing.apply(ask.id, Edit.model_validate_json(ask.body))
        return self.state(ask)

    def export(self, ask: Ask) -> Response:
        name = self._recordings.open(ask.id).id if ask.id else None
        table = consistently(self._root, lambda db: decisions_csv(db, name))
        saved_as = f"attachment; filename=decisions-{name or 'all'}.csv"
        return Response(table, headers={"Content-Disposition": saved_as}, media_type="text/csv")

    def _listed(self) -> list[Json]:
        return consistently(self._root, lambda db: pages.listed(db, worst_first=True))


class RatingMode(Mode):
    NAME = "rate"

    def __init__(self, recordings: Recordings, automatic: Automatic, folder: Path) -> None:
        super().__init__(recordings, automatic)
        self._ratings = Ratings(folder)

    def state(self, ask: Ask) -> Json:
        stored = self._recordings.open(ask.id)
        marks = self._marks(stored, ask)
        return self._described(stored) | {
            "version": version_of(marks),
            "saved_in": str(self._ratings.path(ask.name) if ask.name else self._ratings.folder),
            "rated": [
                {"stretch": [min(own), max(own)] if own else None, "onsets": len(own)}
                | {word: list(own.values()).count(word) for word in ("yes", "no")}
                for own in marks.values()
            ],
        }

    def view(self, ask: Ask) -> list[Json]:
        stored = self._recordings.open(ask.id)
        lanes, suggested_s = self._waveforms(stored, ask), self._suggested_s(stored, ask)
        for label, own in self._marks(stored, ask).items():
            shown = with_suggestions(own, suggested_s[label])
            onset_s = list(shown)[charts.around(np.array(list(shown)), ask.start_s, ask.end_s)]
            verdicts = [own.get(each, "suggested") for each in onset_s]
            lanes[label]["marks"] = {"onset_s": onset_s, "verdict": verdicts}
        return list(lanes.values())

    def edit(self, ask: Ask) -> Json:
        stored, edit = self._recordings.open(ask.id), Edit.model_validate_json(ask.body)
        for change in edit.changes:
            change.check(stored)
        _, source = consistently(self._root, lambda db: pages.file_and_source(db, stored.id))
        ids = self._recordings.ids_of(stored)
        self._ratings.apply(edit, stored.id, ids, source, self._suggested_s(stored, ask))
        return self.state(ask.model_copy(update={"name": edit.name}))

    def _listed(self) -> list[Json]:
        rows = consistently(self._root, lambda db: pages.listed(db, worst_first=False))
        raters = self._ratings.raters()
        return [
            row | {"is_done": False, "raters": raters.get(row["recording_id"], [])} for row in rows
        ]

    def _marks(self, stored: Stored, ask: Ask) -> dict[str, Marks]:
        ids = self._recordings.ids_of(stored)
        return self._ratings.marks(ask.name, ids, stored.signals.pulse_labels)

    def _suggested_s(self, stored: Stored, ask: Ask) -> dict[str, Floats]:
        return {
            label: self._automatic.results(stored).onsets_s(label) if ask.suggest else np.empty(0)
            for label in stored.signals.pulse_labels
        }
