"""One small simulated study, with hostile text in every place that a user or a file controls."""

import csv
from types import SimpleNamespace

import numpy as np
import pytest

from tcdflow.cohort.manifests.store import read_manifest, store_manifest
from tcdflow.report import write_cohort_report
from tcdflow.simulation import simulate
from tcdflow.warehouse.store import writing
from warehouses import decide, ingest, query, scan

HOSTILE = SimpleNamespace(
    channel="<script>alert(1)</script>",
    subject="=1+1",
    group="O'Brien [red]",
    other_group='<a href="https://example.invalid">x</a>',
    event="</script><img src=x onerror=alert(2)>",
    period="<b>%{x} &amp; {{7*7}}</b>",
    note="<!--<script>",
    file="it's #1 & 50%.txt",
)


def write_labchart(path, title, unit, samples, comments):
    lines = [
        "Interval=\t0.01 s",
        f"ChannelTitle=\t{title}",
        f"UnitName=\t{unit}",
        *(
            f"{i / 100:.2f}\t{value:.4f}" + (f"\t#* {comments[i]}" if i in comments else "")
            for i, value in enumerate(samples)
        ),
    ]
    path.write_text("\n".join(lines).replace("nan", "NaN") + "\n")


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """`odd` is stored upside down, in m/s, with a gap at 40 to 46 s and a spike at 25.5 s."""
    folder = tmp_path_factory.mktemp("study")
    inbox, root = folder / "inbox", folder / "warehouse"
    for seed, mean_cm_s in enumerate((40, 50, 90)):
        scan(inbox / f"scan-{seed}.csv", seed, mean_cm_s=mean_cm_s)
    scan(inbox / "paired.csv", 3, 700, abp=True)
    noise = np.abs(np.random.default_rng(0).normal(20, 8, 3000))
    write_labchart(inbox / "noise.txt", "MCA L", "cm/s", noise, {})
    (inbox / "broken.csv").write_text("MCA L (cm/s)\n" + "50\n51\n" * 100)
    velocity = simulate(90, rate_hz=100, seed=4).velocity.round(2)
    velocity[4000:4600], velocity[2550] = np.nan, 260
    odd = folder / "inbox" / "odd" / HOSTILE.file
    odd.parent.mkdir()
    write_labchart(odd, HOSTILE.channel, "m/s", -velocity / 100, {500: HOSTILE.event})
    ingest(root, odd, reading={"channels": {HOSTILE.channel: "cbfv"}})
    ingest(root, *sorted(inbox.glob("*.*")))
    ids = dict(query(root, "select file, recording_id from recordings"))

    with (folder / "manifest.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [
                ("file", "subject", "group", "site"),
                (HOSTILE.file, HOSTILE.subject, HOSTILE.group, HOSTILE.note),
                ("scan-0.csv", HOSTILE.subject, HOSTILE.group, ""),
                ("scan-1.csv", HOSTILE.subject, HOSTILE.group, ""),
                ("scan-2.csv", "second", HOSTILE.group, ""),
                ("paired.csv", "third", HOSTILE.other_group, ""),
            ]
        )
    with writing(root) as store:
        store_manifest(store, read_manifest(folder / "manifest.csv"))
    decisions = [
        {"action": "period", "name": HOSTILE.period, "start_s": 1.0, "end_s": 9.0},
        {"action": "period", "name": "second period", "start_s": 10.0, "end_s": 20.0},
        {"action": "exclude", "start_s": 70.0, "end_s": 75.0, "note": HOSTILE.note},
    ]
    odd_id = ids[HOSTILE.file]
    decide(root, {odd_id: [row | {"recording_id": odd_id} for row in decisions]})

    index = write_cohort_report(root, folder / "report" / "a study #1.html")
    pages = {name: index.parent / "a study #1-recordings" / f"{ids[name]}.html" for name in ids}
    return SimpleNamespace(
        root=root, ids=ids, index=index, pages=pages, hostile=HOSTILE, odd_cm_s=velocity
    )
