"""One task per stage. Each runs its stage over one batch, and returns the batch one step on.

The science of each is in the folder of `signal/` that its docstring names.
"""

from tcdflow.jobs.ingestion.reading import read_sources
from tcdflow.jobs.job import INGEST
from tcdflow.jobs.stages import run_step
from tcdflow.signal.pipeline import stage_named
from tcdflow.tasks.retrying import Batch, is_last_try, retried_task


@retried_task(INGEST)
def ingest(batch: Batch) -> Batch:
    """Read each file, and store its samples without loss."""
    return Batch(read_sources(batch.job, last_try=is_last_try()))


@retried_task("screen")
def screen(batch: Batch) -> Batch:
    """Find lost signal, spikes, dropouts and the direction of flow (`screening/`)."""
    return run_next_stage(batch)


@retried_task("filter")
def band_pass(batch: Batch) -> Batch:
    """Filter from 0.5 to 10 Hz, forwards and backwards (`filtering.py`; Canac 3.1)."""
    return run_next_stage(batch)


@retried_task("onsets")
def detect_onsets(batch: Batch) -> Batch:
    """Find each upstroke by the moving difference (`onsets/`; Canac 3.2 to 3.4)."""
    return run_next_stage(batch)


@retried_task("repair")
def repair_beat_lengths(batch: Batch) -> Batch:
    """Split long beats, merge short ones and align the onsets (`repair/`; Canac 3.5 and 3.6)."""
    return run_next_stage(batch)


@retried_task("heartbeats")
def pair_heartbeats(batch: Batch) -> Batch:
    """Number the heartbeats across the channels and any ECG (`heartbeats/`)."""
    return run_next_stage(batch)


@retried_task("peaks")
def find_peaks(batch: Batch) -> Batch:
    """Mark each beat's systolic peak, and P2 in ICP (`peaks/`; Aboy 2005)."""
    return run_next_stage(batch)


@retried_task("quality")
def reject_by_iiqr(batch: Batch) -> Batch:
    """Reject artifacts, then iterative interquartile range outliers (`quality/`; Jaleleddini)."""
    return run_next_stage(batch)


@retried_task("markers")
def find_markers(batch: Batch) -> Batch:
    """Add the pulses of the protocol's triggers to the file's markers (`protocols/`)."""
    return run_next_stage(batch)


@retried_task("metrics")
def compute_metrics(batch: Batch) -> Batch:
    """Apply the user's decisions, and measure each window, period and channel (`metrics/`)."""
    return run_next_stage(batch)


@retried_task("autoregulation")
def assess_autoregulation(batch: Batch) -> Batch:
    """Find Mx, PRx, the transfer function and ARI, whole and by period (`autoregulation/`)."""
    return run_next_stage(batch)


@retried_task("pressure_flow")
def relate_pressure_to_flow(batch: Batch) -> Batch:
    """Find each heartbeat's resistance and critical closing pressure (`autoregulation/`)."""
    return run_next_stage(batch)


@retried_task("breaths")
def find_breaths(batch: Batch) -> Batch:
    """Find each expiration's end-tidal CO2, and its mean in each period (`protocols/`)."""
    return run_next_stage(batch)


@retried_task("responses")
def average_responses(batch: Batch) -> Batch:
    """Average each channel around the protocol's markers, and compare the sides (`protocols/`)."""
    return run_next_stage(batch)


def run_next_stage(batch: Batch) -> Batch:
    stage = stage_named(batch.job.steps[0].stage)
    return Batch(run_step(stage, batch.job, last_try=is_last_try()))
