"""The order of the stages, written once for `analyze` and for the flows."""

from tcdflow.signal import filtering
from tcdflow.signal.autoregulation import pressure_flow_stage as pressure_flow
from tcdflow.signal.autoregulation import stage as autoregulation
from tcdflow.signal.heartbeats import stage as heartbeats
from tcdflow.signal.metrics import stage as metrics
from tcdflow.signal.onsets import stage as onsets
from tcdflow.signal.peaks import stage as peaks
from tcdflow.signal.protocols import breaths_stage as breaths
from tcdflow.signal.protocols import markers_stage as markers
from tcdflow.signal.protocols import responses_stage as responses
from tcdflow.signal.quality import stage as quality
from tcdflow.signal.repair import stage as repair
from tcdflow.signal.screening import stage as screening
from tcdflow.signal.stage import Stage

STAGES = [
    screening.STAGE,
    filtering.STAGE,
    onsets.STAGE,
    repair.STAGE,
    heartbeats.STAGE,
    peaks.STAGE,
    quality.STAGE,
    markers.STAGE,
    metrics.STAGE,
    autoregulation.STAGE,
    pressure_flow.STAGE,
    breaths.STAGE,
    responses.STAGE,
]
"""Each comes after those that it needs."""


def stage_named(name: str) -> Stage:
    return next(stage for stage in STAGES if stage.name == name)


def writer_of(table: str) -> Stage:
    return next(stage for stage in STAGES if table in stage.writes)


def feeding(stage: Stage) -> list[Stage]:
    """The stages whose output this one reads."""
    return list({each.name: each for each in map(writer_of, stage.reads)}.values())


def leading_to(table: str) -> list[Stage]:
    """The stage that writes a table and all that must run before it, in order."""
    wanted, stages = {table}, []
    for stage in reversed(STAGES):
        if not wanted.isdisjoint(stage.writes):
            wanted.update(stage.reads)
            stages.append(stage)
    return stages[::-1]


def following(kind: type) -> list[Stage]:
    """The stages whose results depend on an input, directly or through other stages."""
    found: list[Stage] = []
    for stage in STAGES:
        if kind in stage.needs or any(each in found for each in feeding(stage)):
            found.append(stage)
    return found


def last_stages() -> list[Stage]:
    """Those that feed no other. A recording is complete once they have all dealt with it."""
    read = {each.name for stage in STAGES for each in feeding(stage)}
    return [stage for stage in STAGES if stage.name not in read]
