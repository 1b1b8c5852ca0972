"""The sections of the speed benchmark that work on a warehouse, through the real commands."""

import shutil

import pyarrow as pa

import tcdflow
from speed_tools import RATE_HZ, best_s, command, row, velocity
from tcdflow.cli import run
from tcdflow.schemas.tables.results import BEATS
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.store import Snapshot, writing

CHANGE = "--set", "quality.fence=2"


def _scans(folder, count):
    folder.mkdir()
    for n in range(count):
        write_export(folder / f"{n}.csv", {"MCA L (cm/s)": velocity(30, start=53 * n)}, RATE_HZ)
    return folder


def _monitoring(path, hours, seed=0):
    """Simulated: both MCAs, ABP and ICP at 125 Hz."""
    left = simulate(hours * 3600, abp=True, icp=True, seed=seed)
    right = simulate(hours * 3600, waveform="noisy", seed=seed)
    channels = {"MCA L (cm/s)": left.velocity, "MCA R (cm/s)": right.velocity}
    path.parent.mkdir(exist_ok=True)
    write_export(path, channels | {"ABP (mmHg)": left.abp, "ICP (mmHg)": left.icp}, 125)
    return path


def _best(folder, *arguments, start=None, repeats=3):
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


def archive(folder):
    """Start-up is the time of the same command on a single scan."""
    one, many = _scans(folder / "one", 1), _scans(folder / "many", 2000)
    small, large = folder / "small", folder / "large"

    def loop():
        for path in many.iterdir():
            for channel in tcdflow.read(path).pulse_channels:
                tcdflow.analyze(channel.samples, channel.rate_hz, channel.kind)

    (plain,) = best_s(loop, repeats=2)
    start_up = _best(small, "ingest", one)
    ingestion = _best(large, "ingest", many) - start_up
    row("Start-up, with Prefect's own server", start_up)
    row(
        "Ingesting 2,000 scans, less start-up, against a plain loop",
        ingestion,
        plain,
        "at most 1.5",
    )
    row("Ingesting them again", command("ingest", many, "--warehouse", large).s, None, "under 3 s")
    again = _best(folder / "copy", "reprocess", *CHANGE, start=large)
    again -= _best(folder / "copy", "reprocess", *CHANGE, start=small)
    row("Reprocessing for `quality.fence`, against ingesting", again, ingestion, "at most 0.5")
    row("Stored for each scan", _stored_bytes(large) / 2000 / 1e3, unit="kB")


def long(folder):
    day = _monitoring(folder / "days/0.csv", 24)
    fresh = command("ingest", day, "--warehouse", folder / "day")
    row("Peak memory, 24 h of 4 channels", fresh.peak_bytes / 1e9, None, "under 1.5 GB", "GB")
    raw = _stored_bytes(folder / "day", "samples") / 96e6
    row("Stored for each channel-hour: samples", raw, unit="MB")
    row(
        "Stored for each channel-hour: all else",
        _stored_bytes(folder / "day") / 96e6 - raw,
        unit="MB",
    )

    three = _monitoring(folder / "three.csv", 72)
    peak = command("ingest", three, "--warehouse", folder / "three").peak_bytes
    row("Peak memory, 72 h against 24 h", peak / 1e9, fresh.peak_bytes / 1e9, "at most 3", "GB")
    three.unlink()

    for seed in range(1, 6):
        _monitoring(folder / f"days/{seed}.csv", 24, seed)
    one, two = (
        _best(folder / "workers", "ingest", folder / "days", "--workers", count, repeats=1)
        for count in (1, 2)
    )
    row("Six such days, 1 worker against 2, start-up included", one, two, "at least 1.6")


def queries(folder):
    root, scans = folder / "warehouse", _scans(folder / "scans", 20_000)
    rows = (f"{n}.csv,{n // 10},{n % 10},{'ABC'[n // 10 % 3]}" for n in range(20_000))
    (folder / "manifest.csv").write_text("\n".join(["file,subject,visit,group", *rows]) + "\n")
    command(
        "ingest", scans, "--warehouse", root, "--workers", 2, "--manifest", folder / "manifest.csv"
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

    day = _monitoring(folder / "day.csv", 24)
    empty = command("ingest", day, "--warehouse", folder / "empty").peak_bytes / 1e9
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
