"""How new decisions about a recording join the stored ones, from a file or from the review page."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tcdflow.cohort.references import Row
from tcdflow.schemas.recording import MIN_RATE_HZ, Floats
from tcdflow.schemas.review import ONSET_EDITS, SAME_ONSET_S, VERDICTS, beats_named
from tcdflow.schemas.tables.stored import DECISIONS

Named = Mapping[str, range]
"""Channel -> the places of some of its beats."""

_SIGNATURE = ("decided_at", "reviewer")


def decision(**columns: Any) -> Row:
    """A row of `decisions`, null where a column is not given."""
    return dict.fromkeys(DECISIONS.schema.names) | {"is_open_ended": False} | columns


def order_of_taking(action: str) -> int:
    """Deletions, then additions, then the rest, which are about the beats that those leave."""
    return ONSET_EDITS.index(action) if action in ONSET_EDITS else len(ONSET_EDITS)


@dataclass(frozen=True, eq=False)
class Onsets:
    """One channel's onsets, and the spans in which its signal is lost. All are in order."""

    rate_hz: float
    onset_s: Floats
    lost_start_s: Floats
    lost_end_s: Floats

    @cached_property
    def until_s(self) -> Floats:
        """The end of each beat; NaN for an incomplete one."""
        is_unbroken = np.diff(np.searchsorted(self.lost_start_s, self.onset_s, "right")) == 0
        return np.append(np.where(is_unbroken, self.onset_s[1:], np.nan), np.nan)

    def has(self, time_s: float) -> bool:
        return bool((np.abs(self.onset_s - time_s) <= SAME_ONSET_S).any())

    def can_have(self, time_s: float) -> bool:
        is_lost = ((self.lost_start_s <= time_s) & (time_s < self.lost_end_s)).any()
        return self.rate_hz >= MIN_RATE_HZ and not is_lost

    def after(self, action: str, time_s: float) -> "Onsets":
        """With an onset added or deleted."""
        onset_s = self.onset_s
        if self.has(time_s):
            onset_s = np.delete(onset_s, np.abs(onset_s - time_s).argmin())
        if action == "add" and self.can_have(time_s):
            onset_s = np.insert(onset_s, np.searchsorted(onset_s, time_s), time_s)
        return Onsets(self.rate_hz, onset_s, self.lost_start_s, self.lost_end_s)


class Amendment:
    """One recording's stored decisions, and new ones, which must come in `order_of_taking`."""

    def __init__(
        self, stored: list[Row], load: Callable[[], dict[str, Onsets]], *, replace: bool = False
    ) -> None:
        """`load` gives each channel's current onsets. `replace` drops all that is stored."""
        self.stored, self._load, self._replace = _in_order(stored), load, replace
        self._earlier = [] if replace else list(self.stored)
        self._added: list[Row] = []
        self._clearings: list[Row] = []
        self._taken: set[tuple[object, ...]] = set()
        self._named_at: dict[tuple[object, ...], Named] = {}

    def check(self, row: Row) -> None:
        """Raises ValueError if the decision does not fit the beats."""
        action, time_s = row["action"], row["start_s"]
        if action == "add" and not any(each.can_have(time_s) for each in self._of(row).values()):
            raise ValueError(
                f"no onset can be added at {time_s:g} s: the signal is lost there, "
                "or is sampled too slowly."
            )
        if action == "delete" and not (
            tuple(row.values()) in self._taken
            or self._nearest_edit(row)
            or any(each.has(time_s) for each in self._of(row).values())
        ):
            raise ValueError(
                f"there is no onset within {SAME_ONSET_S:g} s of {time_s:g} s. "
                "Give its onset_s, as in the `beats` view."
            )
        if action not in VERDICTS:
            return
        if not (own := self._named(row)):
            end = "" if row["end_s"] is None else f" to {row['end_s']:g}"
            raise ValueError(f"there is no complete beat at {time_s:g}{end} s.")
        for other in self._added:
            if other["action"] in VERDICTS and other["action"] != action:
                is_exception = self._is_exception(row, other) or self._is_exception(other, row)
                if _overlap(own, self._named(other)) and not is_exception:
                    at_s = max(time_s, other["start_s"])
                    raise ValueError(f"the beat at {at_s:g} s is both accepted and rejected.")

    def take(self, row: Row) -> None:
        if tuple(row.values()) in self._taken:
            return
        self._taken.add(tuple(row.values()))
        if row["action"] == "clear":
            self._clearings.append(row)
        elif row["action"] in ONSET_EDITS:
            self._take_edit(row)
        else:
            self._added.append(row)

    def is_one_beat(self, row: Row) -> bool:
        return all(len(places) == 1 for places in self._named(row).values())

    def standing(self) -> list[Row]:
        """What is left of the stored decisions, once some are cleared and some made anew."""
        renewed = {_topic(row) for row in self._added}
        rows = [
            row
            for row in self._earlier
            if _topic(row) not in renewed
            and not any(self._clears(clearing, row) for clearing in self._clearings)
        ]
        for new in self._added:
            if new["action"] in VERDICTS:
                rows = [piece for row in rows for piece in self._less(row, new)]
        return rows

    def decisions(self) -> list[Row]:
        """All of them. One that is only repeated keeps its first time and reviewer."""
        rows = self.standing()
        verdicts = [row for row in self._added if row["action"] in VERDICTS]
        for row in self._added:
            pieces = [row]
            for other in verdicts if row["action"] in VERDICTS and row["end_s"] else ():
                if other["action"] != row["action"] and self._is_exception(other, row):
                    pieces = [part for piece in pieces for part in self._less(piece, other)]
            rows += pieces
        signed = {_unsigned(row): row for row in self.stored}
        return _in_order(
            [
                row if any(row[name] for name in _SIGNATURE) else signed.get(_unsigned(row), row)
                for row in rows
            ]
        )

    @cached_property
    def _channels(self) -> dict[str, Onsets]:
        """The onsets as they are to be. Stored edits that are replaced are taken back."""
        channels = self._load()
        for action, inverse in (("add", "delete"), ("delete", "add")) if self._replace else ():
            for row in (each for each in self.stored if each["action"] == action):
                for label, own in channels.items():
                    if row["channel"] in (None, label):
                        channels[label] = own.after(inverse, row["start_s"])
        return channels

    def _of(self, row: Row) -> dict[str, Onsets]:
        return {
            label: own for label, own in self._channels.items() if row["channel"] in (None, label)
        }

    def _take_edit(self, row: Row) -> None:
        """Deleting an added onset takes back the addition, and adding one again moves it."""
        action, time_s = row["action"], row["start_s"]
        earlier = self._nearest_edit(row, ("add",) if action == "add" else ONSET_EDITS)
        if earlier:
            self._earlier.remove(earlier)
        is_same_channel = earlier and earlier["channel"] == row["channel"]
        undone = earlier["action"] if earlier and is_same_channel and action == "delete" else None
        if undone != "add":
            self._added.append(row)
        if undone != "delete":
            self._channels |= {k: own.after(action, time_s) for k, own in self._of(row).items()}
            self._named_at.clear()

    def _nearest_edit(self, row: Row, actions: tuple[str, ...] = ONSET_EDITS) -> Row | None:
        """The stored addition or deletion of the same onset."""

        def distance_s(other: Row) -> float:
            return float(abs(other["start_s"] - row["start_s"]))

        near = (
            other
            for other in self._earlier
            if other["action"] in actions
            and row["channel"] in (None, other["channel"])
            and distance_s(other) <= SAME_ONSET_S
        )
        return min(near, key=lambda other: (distance_s(other), other["action"]), default=None)

    def _named(self, row: Row) -> Named:
        """The complete beats at the row's time or in its span."""
        key = row["channel"], row["start_s"], row["end_s"]
        if key not in self._named_at:
            self._named_at[key] = {
                label: places
                for label, own in self._of(row).items()
                if (places := beats_named(own.onset_s, own.until_s, *key[1:]))
            }
        return self._named_at[key]

    def _is_exception(self, row: Row, span: Row) -> bool:
        """Whether a verdict is about only some of the beats of another on a span."""
        own, others = self._named(row), self._named(span)
        return span["end_s"] is not None and own != others and _is_within(own, others)

    def _less(self, row: Row, new: Row) -> Iterator[Row]:
        """What a new verdict leaves of a decision. It cuts its beats out of an opposite span."""
        if row["action"] not in VERDICTS:
            yield row
            return
        own, taken = self._named(row), self._named(new)
        if _is_within(own, taken):
            return
        if row["end_s"] is None or row["action"] == new["action"] or not _overlap(own, taken):
            yield row
            return
        for label, places in own.items():
            beats, hole = self._channels[label], taken.get(label, range(0))
            piece = row | {"channel": label}
            if not _overlap({label: places}, taken):
                yield piece
                continue
            if places.start < hole.start:
                yield piece | {"end_s": float(beats.onset_s[hole.start]), "is_open_ended": False}
            if places.stop > hole.stop:
                yield piece | {"start_s": float(beats.until_s[hole.stop - 1])}

    def _clears(self, clearing: Row, row: Row) -> bool:
        """A channel, a name or a time each narrow what is cleared.

        A time alone spares periods, and the mark that the review is done.
        """
        if any(clearing[key] not in (None, row[key]) for key in ("channel", "name")):
            return False
        if clearing["start_s"] is None:
            return True
        if row["action"] in ("period", "done") and not clearing["name"]:
            return False
        at_start = clearing | {"end_s": None}
        if row["end_s"] is None and _overlap(self._named(at_start), self._named(row)):
            return True
        latest_start_s = max(clearing["start_s"], row["start_s"])
        return all(latest_start_s <= (each["end_s"] or each["start_s"]) for each in (clearing, row))


def _topic(row: Row) -> tuple[object, ...]:
    """A new decision replaces a stored one on the same topic."""
    action, channel = row["action"], row["channel"]
    if action in ("period", "done"):
        return action, channel, row["name" if action == "period" else "reviewer"]
    kind = action if action in ONSET_EDITS else "beats" if action in VERDICTS else "span"
    return kind, channel, row["start_s"], row["end_s"]


def _unsigned(row: Row) -> tuple[object, ...]:
    return tuple(row[name] for name in DECISIONS.schema.names if name not in _SIGNATURE)


def _overlap(some: Named, others: Named) -> bool:
    return any(
        max(places.start, others[label].start) < min(places.stop, others[label].stop)
        for label, places in some.items()
        if label in others
    )


def _is_within(some: Named, others: Named) -> bool:
    return bool(some) and all(
        label in others and places[0] in others[label] and places[-1] in others[label]
        for label, places in some.items()
    )


def _in_order(rows: list[Row]) -> list[Row]:
    """The last word on a beat counts, so one channel's decisions follow those for all of them."""
    return sorted(rows, key=lambda row: (row["channel"] or "", row["start_s"], repr(row)))
