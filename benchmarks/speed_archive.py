"""The sections of the speed benchmark that work on a warehouse, through the real commands."""

import shutil
from functools import cache

import pandas as pd
import pyarrow as pa

from speed_tools import PEER, best_s, command, peer, row, scans
from tcdflow.cli import run
from tcdflow.schemas.tables.results import BEATS
from tcdflow.schemas.tables.stored import RECORDINGS
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.store import Snapshot, writing

CHANGE = "--set", "quality.fence=2"


def _monitoring(path, hours, seed=0):
    """Simulated: both MCAs, ABP and ICP at 125 Hz."""
    left = simulate(hours * 3600, abp=True, icp=True, seed=seed)
    right = simulate(hours * 3600, waveform="noisy", seed=seed)
    channels = {"MCA L (cm/s)": left.velocity, "MCA R (cm/s)": right.velocity}
    path.parent.mkdir(exist_ok=True)
    write_export(path, channels | {"ABP (mmHg)": left.abp, "ICP (mmHg)": left.icp}, 125)
    return path


def _best(folder, *arguments, start=None, repeats=2):
    """Each run gets a fresh warehouse, or a fresh copy of `start`. The last is left in `folder`."""
    times = []
    for _ in range(repeats):
        shutil.rmtree(folder, ignore_errors=True)
        if start:
            shutil.copytree(start, folder)
        times.append(command(*arguments, "--warehouse", folder).s)
    return min(times)


def _stored_bytes(root, *tables):
    parts = Snapshot(root).catalog.parts()
    return sum(part.bytes for part in parts if part.table in tables or not tables)


@cache
def _day(scratch):
    """A day's file, and its peak memory in GB. Two sections need them."""
    path = _monitoring(scratch / "day.csv", 24)
    return path, command("ingest", path, "--warehouse", scratch / "day").peak_bytes / 1e9


def archive(folder):
    """Start-up is the time of the same command on a single scan."""
    one, many = scans(folder / "one", 1), scans(folder / "many", 2000)
    small, large = folder / "small", folder / "large"

    def loop(files):
        for path in files.iterdir():
            peer(pd.read_csv(path, skiprows=1).iloc[:, 1].to_numpy())

    loop(one)
    (plain,) = best_s(lambda: loop(many), repeats=2, warm_ups=0)
    start_up = _best(small, "ingest", one)
    ingestion = _best(large, "ingest", many) - start_up
    assert Snapshot(large).read(RECORDINGS).num_rows == 2000, "some scans were taken for copies"
    work = f"Ingesting 2,000 scans, less start-up, against `pandas.read_csv` + {PEER}"
    row(work, ingestion, plain, "at most 2")
    row("Ingesting them again", command("ingest", many, "--warehouse", large).s, None, "under 3 s")
    again = _best(folder / "copy", "reprocess", *CHANGE, start=large, repeats=1)
    again -= _best(folder / "copy", "reprocess", *CHANGE, start=small, repeats=1)
    row("Reprocessing for `quality.fence`, against ingesting", again, ingestion, "at most 0.5")
    row("Stored for each scan", _stored_bytes(large) / 2000 / 1e3, unit="kB")


def long(folder):
    _, day_gb = _day(folder.parent)
    row("Peak memory, 24 h of 4 channels", day_gb, None, "under 1.5 GB", "GB")
    whole, raw = (_stored_bytes(folder.parent / "day", *of) / 96e6 for of in ((), ("samples",)))
    row("Stored for each channel-hour: samples", raw, unit="MB")
    row("Stored for each channel-hour: all else", whole - raw, unit="MB")

    three = _monitoring(folder / "three.csv", 72)
    peak_gb = command("ingest", three, "--warehouse", folder / "three").peak_bytes / 1e9
    row("Peak memory, 72 h against 24 h", peak_gb, day_gb, "at most 3", "GB")
    three.unlink()


def growing(folder):
    """A monitor's file is ingested five minutes short of a day, and again when it is whole."""
    path, root = _monitoring(folder / "inbox" / "monitor.csv", 24), folder / "warehouse"
    lines = path.read_bytes().splitlines(keepends=True)

    def ingest(count):
        path.write_bytes(b"".join(lines[:count]))
        before = set(root.rglob("*.parquet"))
        time_s = command("ingest", path, "--warehouse", root).s
        return time_s, sum(each.stat().st_size for each in set(root.rglob("*.parquet")) - before)

    (day_s, day_bytes), (added_s, added_bytes) = ingest(len(lines) - 300 * 125), ingest(len(lines))
    row("Ingesting 5 min added to a day's file, against the day", added_s, day_s)
    row("Stored for those 5 min, against the day", added_bytes / 1e6, day_bytes / 1e6, unit="MB")


def workers(folder):
    """Start-up is the time of the same command on two scans, which starts both workers."""
    brief, shifts = scans(folder / "brief", 2), folder / "shifts"
    for seed in range(4):
        _monitoring(shifts / f"{seed}.csv", 12, seed)

    def time_s(files, count):
        return _best(folder / "warehouse", "ingest", files, "--workers", count, repeats=1)

    time_s(brief, 1)  # in case Prefect's database is still to be made
    one, two = (time_s(shifts, count) - time_s(brief, count) for count in (1, 2))
    row("Four recordings of 12 h, less start-up, 1 worker against 2", one, two, "at least 1.7")


def queries(folder):
    root, files = folder / "warehouse", scans(folder / "scans", 20_000)
    rows = (f"{n}.csv,{n // 10},{n % 10},{'ABC'[n // 10 % 3]}" for n in range(20_000))
    (folder / "manifest.csv").write_text("\n".join(["file,subject,visit,group", *rows]) + "\n")
    command(
        "ingest", files, "--warehouse", root, "--workers", 2, "--manifest", folder / "manifest.csv"
    )

    def query(text):
        output = str(folder / "out.csv")
        assert run(["query", text, "--warehouse", str(root), "--output", output]) == 0

    row(
        "Group summary of 20,000 recordings",
        *best_s(lambda: query("group_summary")),
        None,
        "under 1 s",
    )

    day, empty = _day(folder.parent)
    full = command("ingest", day, "--warehouse", root).peak_bytes / 1e9
    row("Peak memory, 24 h into that archive against an empty one", full, empty, "about 1", "GB")

    count = _multiply_beats(root, 10_000_000)
    sql = "select recording_id, avg(pulsatility_index) from beats where accepted group by 1"
    row(
        f"Aggregate over {count / 1e6:.1f} million beats",
        *best_s(lambda: query(sql)),
        None,
        "under 1 s",
    )


def _multiply_beats(root, wanted):
    """Store copies of the beats under other ids, which is quicker than analysing 100 days."""
    with writing(root) as store:
        key = store.catalog.sets[store.catalog.current].key_of(BEATS.name)
        beats = store.read(BEATS, key)
        copies = -(-wanted // beats.num_rows)
        for copy in range(1, copies):
            ids = pa.compute.binary_join_element_wise(beats["recording_id"], str(copy), "-")
            parts = write_table(
                store.root, BEATS.name, beats.set_column(0, "recording_id", ids), key
            )
            store.commit(batches={f"copy-{copy}": parts})
    return copies * beats.num_rows
