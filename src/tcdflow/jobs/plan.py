"""Which stages still have to run. Work whose key exists is skipped."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import getitem
from pathlib import Path

from tcdflow.jobs.job import Job, Step
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.tables.stored import RECEIPTS, RECORDINGS
from tcdflow.signal.pipeline import STAGES, feeding, last_stages
from tcdflow.warehouse.catalog import Catalog, ParameterSet, Part, count_rows, digest, select
from tcdflow.warehouse.files import read_column
from tcdflow.warehouse.store import Snapshot


def parameter_set(params: Parameters) -> ParameterSet:
    """A stage's key comes from its version, its own parameters and the keys of its inputs."""
    values = params.model_dump(mode="json")
    keys: dict[str, str] = {}
    for stage in STAGES:
        own = {name: reduce(getitem, name.split("."), values) for name in stage.sections}
        key = digest(stage.name, stage.version, own, [keys[each.name] for each in feeding(stage)])
        keys |= dict.fromkeys([stage.name, *stage.writes], key)
    last = [keys[stage.name] for stage in last_stages()]
    keys[RECEIPTS.name] = last[0] if len(last) == 1 else digest(last)
    return ParameterSet(digest(keys, digits=8), values, keys)


def renewed(stored: ParameterSet) -> ParameterSet:
    """The same parameters under this release's methods. If none changed, it is the same set."""
    return parameter_set(Parameters.from_stored(stored.parameters))


def runnable_sets(catalog: Catalog) -> list[ParameterSet]:
    """The sets whose results this release can reproduce."""
    return [each for each in catalog.sets.values() if renewed(each).id == each.id]


def done_with(root: Path, parts: Iterable[Part], key: str) -> set[str]:
    return set(read_column(root, select(parts, RECEIPTS.name, key), "recording_id"))


def missing_steps(
    root: Path, parts: Sequence[Part], wanted: Iterable[tuple[ParameterSet, Sequence[str]]]
) -> tuple[Step, ...]:
    """The steps that give each set the results of the recordings listed beside it."""
    steps: list[Step] = []
    planned: dict[str, set[str]] = defaultdict(set)
    for each, recordings in wanted:
        params = Parameters.from_stored(each.parameters)
        asked: dict[str, set[str]] = defaultdict(set)
        backwards = []
        for stage in reversed(STAGES):
            key = each.keys[stage.name]
            needed = set(recordings) if stage.kept else asked[stage.name]
            missing = needed - done_with(root, parts, key) - planned[key]
            if missing:
                planned[key] |= missing
                in_order = tuple(name for name in recordings if name in missing)
                backwards.append(Step(stage.name, each.keys, params, in_order))
                for earlier in feeding(stage):
                    asked[earlier.name] |= missing
        steps += reversed(backwards)
    return tuple(steps)


def missing_jobs(store: Snapshot, target: ParameterSet, only: set[str] | None = None) -> list[Job]:
    jobs = []
    for batch, parts in store.catalog.batches.items():
        key = target.keys[RECEIPTS.name]
        if count_rows(parts, RECEIPTS.name, key) == count_rows(parts, RECORDINGS.name):
            continue
        done = done_with(store.root, parts, key)
        members = [each for each in store.members(batch) if only is None or each in only]
        if recordings := [each for each in members if each not in done]:
            steps = missing_steps(store.root, parts, [(target, recordings)])
            jobs.append(Job(store.root, batch, parts, steps, sets=(target,)))
    return jobs


def restoring(store: Snapshot, batch: str, parts: Sequence[Part], had: dict[str, set[str]]) -> Job:
    """A job that fills `parts` up again, so that each set has the recordings that it `had`."""
    members = read_column(store.root, select(parts, RECORDINGS.name), "recording_id")
    sets = tuple(runnable_sets(store.catalog))
    wanted = [(each, [name for name in members if name in had[each.id]]) for each in sets]
    steps = missing_steps(store.root, parts, wanted)
    return Job(store.root, batch, tuple(parts), steps, sets=sets)
