"""Placing a batch of newly read recordings among the stored ones.

Workers read and analyse files without knowing of each other. The one writer then places each
batch in turn, so the outcome does not depend on how the files were shared out.
"""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

from tcdflow.jobs.job import Job
from tcdflow.jobs.versions.archive import Archive, Row, carried
from tcdflow.jobs.versions.comparison import Comparison, compare


@dataclass
class Placement:
    """What became of one new recording."""

    is_current: bool = True
    is_whole_copy: bool = False
    """Though not current, it is as long as the version that is."""
    replaces: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Admission:
    def __init__(self, archive: Archive, job: Job, has_file: Callable[[str], bool]) -> None:
        """`has_file` says whether a recording's own file is still where it was read."""
        self._has_file = has_file
        self._archive, self._name = archive, job.batch
        self._shared = archive.sharing(job.parts)
        archive.batches[job.batch] = job.parts
        self._new = archive.batch(job.batch)
        self.recordings = {name: dict(row) for name, row in self._new.recordings.items()}
        self.decisions: dict[str, list[Row]] = {}
        """Those that the new recordings inherit."""
        self.labels: dict[tuple[str, str], str] = {}
        """(superseded id, its label) -> the new label."""
        self.grown_from: dict[str, str] = {}
        """New id -> the batch of the version that it contains."""

    def place(self, name: str, previous: str | None, moved: Collection[str]) -> Placement:
        """`previous` is the recording that its path held before. Those in `moved` had a file of
        the same name, which is gone."""
        archive, placement = self._archive, Placement()
        if name in archive.batch_of and self._read_again(name, placement):
            return placement
        archive.superseded.pop(name, None)
        shared, found = self._shared.get(name, Counter()), {}
        former = previous or next(
            (other for other, _ in shared.most_common() if other in moved), None
        )
        if shared or former:
            found = archive.relatives(self._new.content(name), shared, former)
        archive.batch_of[name] = self._name
        at_path = former and archive.current(former)
        for other, each in found.items():
            current = archive.current(other)
            if (
                each.is_same
                and each.is_staggered
                and current != at_path
                and self._has_file(current)
            ):
                # Two exports side by side: hiding either would take samples out of the results.
                found[other] = replace(each, is_same=False, doubt="they overlap for the most part")
        same = {other: each for other, each in found.items() if each.is_same}
        for other, each in same.items():
            is_hidden, is_own = other in archive.superseded, archive.current(other) == at_path
            if (each.holds_new and not is_own) if is_hidden else not _goes_before(each, is_own):
                self._give_way(name, other, each, placement)
                return placement
        for other, each in found.items():
            if other in archive.superseded:
                continue
            if each.is_same:
                self._take_over(name, other, each, placement)
            elif each.doubt:
                archive.overlaps.append(
                    {"recording_id": name, "other_id": other, "doubt": each.doubt}
                )
                placement.warnings.append(
                    f"may be the same examination as recording {other}: {each.doubt}. Both count."
                )
        if previous and at_path not in same and at_path in archive.batch_of:
            placement.warnings.append(
                f"held another examination before, recording {at_path}. That one stays, with its "
                "decisions and manifest rows."
            )
        return placement

    def _read_again(self, name: str, placement: Placement) -> bool:
        """The same file replaces its earlier reading. Returns whether that was current."""
        archive, earlier = self._archive, self._archive.holder(name)
        content = self._new.content(name)
        labels = {label: label for label in content.channels}
        if earlier.decisions[name]:
            labels |= compare(content, earlier.content(name), same_path=True).labels
        self._inherit(name, name, 0.0, labels, placement)
        archive.remove(name)
        if name in archive.superseded:
            return False
        archive.batch_of[name] = self._name
        placement.replaces.append(name)
        return True

    def _give_way(self, name: str, other: str, found: Comparison, placement: Placement) -> None:
        archive, current = self._archive, self._archive.current(other)
        offset_s = found.offset_s + archive.superseded.get(other, {}).get("offset_s", 0.0)
        own = self.decisions.pop(name, [])
        kept = None if found.holds_new and not own else own
        archive.supersede(name, current, "shorter" if found.growth else "copy", offset_s, kept)
        placement.is_current = False
        placement.is_whole_copy = other == current and not (found.growth or offset_s)
        if not placement.is_whole_copy or kept is not None:
            remedy = "" if kept is None else f" To use this one: tcdflow restore {name}"
            placement.warnings.append(
                f"is a version of recording {current} from {offset_s:g} s on, and is not counted "
                f"again.{remedy}"
            )

    def _take_over(self, name: str, other: str, found: Comparison, placement: Placement) -> None:
        archive = self._archive
        left = self._inherit(name, other, -found.offset_s, dict(found.labels), placement)
        kept = None if found.holds_old and not left else left
        if kept is None:
            self.grown_from[name] = archive.batch_of[other]
        else:
            placement.warnings.append(
                f"supersedes recording {other}, which differs from it. "
                f"To go back: tcdflow restore {other}"
            )
        self.labels |= {(other, old): new for old, new in found.labels.items() if old != new}
        reason = "shorter" if found.growth else "corrected"
        archive.supersede(other, name, reason, -found.offset_s, kept)
        placement.replaces.append(other)

    def _inherit(
        self, name: str, other: str, shift_s: float, labels: dict[str, str], placement: Placement
    ) -> list[Row]:
        """Take over another version's decisions. Returns those that do not fit."""
        holder, own = self._archive.holder(other), self.recordings[name]
        if self._archive.batch_of[other] != self._name and not placement.replaces:
            # A manifest may know it by its first name.
            own["first_source"] = holder.recordings[other]["first_source"]
        moved, left = carried(
            self.decisions.pop(other, holder.decisions[other]), own, shift_s, labels
        )
        if moved:
            known = self.decisions.setdefault(name, [])
            known += [row for row in moved if row not in known]
        if left:
            placement.warnings.append(
                f"lacks the channel or the time of {len(left)} of the decisions about recording "
                f"{other}, so those do not apply in full. See the `decisions` view."
            )
        return left


def _goes_before(found: Comparison, is_own_path: bool) -> bool:
    """The longer version is current. Of two as long, the newer is, unless it is a mere copy."""
    if found.growth:
        return found.growth > 0
    return is_own_path or not (found.holds_new or found.is_rounded or found.offset_s)
