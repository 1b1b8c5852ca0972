"""Warehouses of simulated recordings, built by the product's own jobs.

`Direct` calls each stage's function where the flows would call it as a Prefect task, which saves
starting a server. Tests of the flows themselves use the real one: see `processes.py`.
"""

from dataclasses import replace

from tcdflow import Parameters, connect
from tcdflow.cohort.manifests.store import read_manifest, store_manifest
from tcdflow.jobs import maintenance, plan, reprocessing
from tcdflow.jobs.decisions import store_decisions
from tcdflow.jobs.ingestion import run as ingestion
from tcdflow.jobs.ingestion.changed_files import Request
from tcdflow.jobs.ingestion.reading import read_sources
from tcdflow.jobs.plan import parameter_set
from tcdflow.jobs.stages import run_step
from tcdflow.jobs.versions import forgetting, restoring
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.views.definitions import VIEWS
from tcdflow.signal import pipeline
from tcdflow.signal.pipeline import stage_named
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.store import writing


class Direct:
    def __init__(self, width=1):
        self._width = width
        self.ran = []

    def width(self):
        return self._width

    def advance(self, jobs):
        for job in jobs:
            while job.next_stage:
                self.ran.append(job.next_stage)
                job = (
                    read_sources(job) if job.unread else run_step(stage_named(job.next_stage), job)
                )
                yield job


def quietly(done, total):
    pass


def scan(path, seed=0, duration_s=30, abp=False, **simulation):
    """Write a simulated export with the channel `MCA L`, and `ABP` if asked."""
    made = simulate(duration_s, rate_hz=100, seed=seed, abp=abp, **simulation)
    channels = {"MCA L (cm/s)": made.velocity} | ({"ABP (mmHg)": made.abp} if abp else {})
    path.parent.mkdir(parents=True, exist_ok=True)
    write_export(path, channels, 100)
    return path


def grow(path):
    """Add 10 s to a scan, as a device that is still recording does."""
    rows = [line.split(",", 1) for line in path.read_text().splitlines()[2:]]
    with path.open("a") as file:
        file.writelines(f"{(len(rows) + n) / 100},{rows[n][1]}\n" for n in range(1000))
    return path


def scans(folder, count, first=0, **simulation):
    for seed in range(first, first + count):
        scan(folder / f"scan-{seed:02}.csv", seed, **simulation)
    return folder


def ingest(root, *paths, batches=1, params=None, runner=None, reading=None, **request):
    request = Request(list(paths), ReadOptions(**reading or {}), **request)
    with writing(root, create=True) as store:
        return ingestion.ingest(store, request, params, runner or Direct(batches), quietly)


def reprocess(root, changes, only=None, runner=None):
    target = parameter_set(Parameters.model_validate(changes))
    with writing(root) as store:
        reprocessing.reprocess(store, target, only, runner or Direct(), quietly)
    return target.id


def decide(root, decisions):
    with writing(root) as store:
        store_decisions(store, decisions, Direct(), quietly)


def forget(root, recording_id):
    with writing(root) as store:
        return forgetting.forget(store, recording_id)


def restore(root, recording_id):
    with writing(root) as store:
        return restoring.restore(store, recording_id, Direct(), quietly)


def compact(root, **options):
    with writing(root) as store:
        return maintenance.compact(store, quietly, **options)


def describe(root, path, text):
    """Write a manifest and store it. Returns the messages."""
    path.write_text(text)
    with writing(root) as store:
        return store_manifest(store, read_manifest(path))


def query(root, sql, *parameters):
    with connect(root) as db:
        return db.execute(sql, parameters).fetchall()


def column(root, sql, *parameters):
    return [row[0] for row in query(root, sql, *parameters)]


def files(root):
    return column(root, "select file from recordings order by file")


def every_row(root):
    """All that a user can see, by view."""
    with connect(root) as db:
        names = [view.table.name for view in VIEWS]
        return {name: db.execute(f"from {name} order by all").fetchall() for name in names}


def change_stage(patch, name, **changes):
    """Until `patch` is undone, the stage of this name is another release's."""
    stages = [replace(each, **changes) if each.name == name else each for each in pipeline.STAGES]
    for module in (pipeline, plan):
        patch.setattr(module, "STAGES", stages)
