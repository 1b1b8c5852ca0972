"""The order of the stages, written once for `analyze` and for the flows."""

from collections.abc import Sequence

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.review import Review
from tcdflow.schemas.tables.definition import Arrays, Tables
from tcdflow.signal import filtering
from tcdflow.signal.autoregulation import stage as autoregulation
from tcdflow.signal.metrics import stage as metrics
from tcdflow.signal.onsets import stage as onsets
from tcdflow.signal.peaks import stage as peaks
from tcdflow.signal.quality import stage as quality
from tcdflow.signal.repair import stage as repair
from tcdflow.signal.screening import stage as screen
from tcdflow.signal.stage import ArrayStage

ARRAY_STAGES = (
    screen.STAGE,
    filtering.STAGE,
    onsets.STAGE,
    repair.STAGE,
    peaks.STAGE,
    quality.STAGE,
)
METRICS = metrics.STAGE
AUTOREGULATION = autoregulation.STAGE
STAGES = (*ARRAY_STAGES, METRICS, AUTOREGULATION)


def run_stages(
    channel: Channel, params: Parameters, stages: Sequence[ArrayStage] = ARRAY_STAGES
) -> dict[str, Arrays]:
    """Each stage's working arrays. A stage sees only the inputs that it declares."""
    done: dict[str, Arrays] = {}
    for stage in stages:
        done[stage.name] = stage.run(channel, {name: done[name] for name in stage.needs}, params)
    return done


def measure(channel: Channel, params: Parameters) -> Tables:
    """All the tables of one channel."""
    done = run_stages(channel, params)
    return METRICS.run(channel, {name: done[name] for name in METRICS.needs}, params, Review())
