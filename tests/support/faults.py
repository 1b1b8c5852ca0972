"""Warehouse operations in processes of their own, where the operating system can harm them."""

import multiprocessing
import os
import resource
import signal
import sys
from pathlib import Path

import warehouses
from tcdflow import analyze
from tcdflow.jobs import maintenance
from tcdflow.schemas.errors import WarehouseError
from tcdflow.simulation import simulate
from tcdflow.warehouse.store import writing

NOBODY = 65534

analyze(simulate(30, rate_hz=100).velocity, 100)  # each forked child then has the compiled loops


def ingestion(root, inbox):
    warehouses.ingest(root, inbox, batches=2)


def reprocessing(root, inbox):
    warehouses.reprocess(root, {"quality": {"fence": 0.2}})


def compaction(root, inbox):
    with writing(root) as store:
        maintenance.compact(store, warehouses.quietly)


def start(function, *arguments):
    os.environ["PYTHONPATH"] = str(Path(__file__).parent)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    process = context.Process(target=function, args=arguments)
    process.start()
    return process


def exit_code(function, *arguments):
    process = start(function, *arguments)
    process.join()
    return process.exitcode


def killed_at(point, trace, operation, *arguments):
    """List the renames and deletions in `trace`, but `kill -9` just before number `point`."""
    seen = []

    def watch(event, details):
        if event in ("os.rename", "os.remove"):
            if len(seen) == point:
                os.kill(os.getpid(), signal.SIGKILL)
            seen.append(f"{event} {details[0]}")

    sys.addaudithook(watch)
    operation(*arguments)
    trace.write_text("\n".join(seen))


def out_of_space(most_bytes, report, operation, *arguments):
    """No file may grow past `most_bytes`, so writes stop part-way as they do on a full disk."""
    _, ceiling = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, ceiling))
    try:
        operation(*arguments)
    except WarehouseError as error:
        resource.setrlimit(resource.RLIMIT_FSIZE, (ceiling, ceiling))
        report.write_text(str(error))


def unprivileged(report, operation, *arguments):
    """Root may write anywhere, so give that up first."""
    import filelock  # noqa: F401  (the interpreter's own files may be out of reach afterwards)

    with report.open("w") as file:
        if os.geteuid() == 0:
            os.setuid(NOBODY)
        try:
            operation(*arguments)
        except WarehouseError as error:
            file.write(str(error))
