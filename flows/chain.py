"""The chain of tasks that takes a batch of recordings from files to metrics.

Ingestion runs all of it. Reprocessing runs only the tasks whose results are missing.
The work is planned from `signal.pipeline.STAGES`, which `analyze` runs too, so the two cannot
differ; a test holds this list to that order.
"""

from tcdflow.jobs.job import Job
from tcdflow.tasks import stages
from tcdflow.tasks.retrying import StageTask, retried_task

CHAIN = (
    stages.ingest,  # files -> raw samples
    stages.screen,  # -> lost signal, spikes and dropouts
    stages.band_pass,  # -> the filtered signal
    stages.detect_onsets,  # -> a first pass of onsets
    stages.repair_beat_lengths,  # -> beats, each from its foot to the next
    stages.pair_heartbeats,  # -> the same heartbeat in every channel
    stages.find_peaks,  # -> systolic peaks
    stages.reject_by_iiqr,  # -> a verdict on each beat
    stages.find_markers,  # -> the file's markers and the triggers' pulses
    stages.compute_metrics,  # -> the views beats, windows, periods and channels
    stages.assess_autoregulation,  # -> the views autoregulation, transfer, driven and ari
    stages.relate_pressure_to_flow,  # -> the view pressure_flow
    stages.find_breaths,  # -> the views breaths and end_tidal
    stages.average_responses,  # -> the views responses and laterality
)


def next_task(job: Job) -> StageTask:
    """The task for the job's next stage. A new stage runs even before it has one in the chain."""
    written = (task for task in CHAIN if task.name == job.next_stage)
    return next(written, None) or retried_task(job.next_stage or "")(stages.run_next_stage)
