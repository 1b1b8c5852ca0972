"""A recording's page."""

import json
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow import __version__
from tcdflow.report import autoregulation, charts, methods, protocol
from tcdflow.report.files import write_whole
from tcdflow.report.page import Row, current_parameters, render
from tcdflow.report.source import Source
from tcdflow.report.trace import SPREAD_PERCENTILES, Trace, traces_of
from tcdflow.schemas.views.cohort import COHORT

PAGE_BYTES = 14_500_000
"""The waveforms get what the rest of the page leaves of this."""

_SMALL_VIEWS = {
    "recordings": "recordings",
    "channels": "cohort",
    "periods": "periods",
    **{view: view for view in autoregulation.VIEWS},
    **{view: view for view in protocol.VIEWS},
    "events": "events",
    "decisions": "decisions",
    "receipts": "stored.current_receipts",
}
_LARGE_VIEWS = ("beats", "spans", "windows")


class Pages:
    """Writes the pages of some recordings. What is small is fetched once for all of them."""

    def __init__(self, source: Source, ids: Sequence[str]) -> None:
        db = source.db
        self._db, self._source = db, source
        self._set_id, self._params = current_parameters(db)
        self._small = {
            name: db.sql(
                f"from {view} where recording_id in (select unnest(?::text[]))", params=[ids]
            ).to_arrow_table()
            for name, view in _SMALL_VIEWS.items()
        }

    def write(self, recording_id: str, path: Path, cohort_link: str | None = None) -> None:
        tables = self._tables(recording_id)
        channels = self._source.pulse_channels(recording_id)
        traces = traces_of(channels, tables)
        context = self._context(tables, traces) | {"cohort_link": cohort_link}
        rest_bytes = len(render("recording.html", waveforms=[], **context))
        waveforms = charts.waveforms(traces, PAGE_BYTES - rest_bytes)
        write_whole(path, render("recording.html", waveforms=waveforms, **context))

    def _tables(self, recording_id: str) -> dict[str, pa.Table]:
        tables = {
            name: table.filter(pc.equal(table["recording_id"], recording_id))
            for name, table in self._small.items()
        }
        for view in _LARGE_VIEWS:
            sql = f"select * exclude (recording_id) from {view} where recording_id = ?"
            tables[view] = self._db.sql(sql, params=[recording_id]).to_arrow_table()
        return tables

    def _context(self, tables: dict[str, pa.Table], traces: list[Trace]) -> dict[str, Any]:
        found = {name: tables[name].to_pylist() for name in _SMALL_VIEWS}
        (recording,), (receipt,) = found["recordings"], found["receipts"] or [{}]
        triggers = [row for row in found["markers"] if row["origin"] == "trigger"]
        events = sorted(found["events"] + triggers, key=lambda row: row["time_s"])
        decisions = sorted(found["decisions"], key=lambda row: row["start_s"])
        by_beat = recording["duration_s"] <= charts.BEAT_TREND_S
        relations = autoregulation.with_periods(found)
        done = methods.Done(
            tracing=any(methods.TRACED in row["label"] for row in events),
            **autoregulation.done(relations),
            **protocol.done(found),
            review=any(row["action"] not in ("period", "done") for row in decisions),
        )
        version = receipt.get("software_version", __version__)
        return found | {
            "recording": recording,
            "facts": _facts(found["channels"]),
            "read_options": _assignments(json.loads(recording["read_options"])),
            "error": receipt.get("error"),
            "channels": [trace.summary | _tallies(trace) for trace in traces],
            "events": events,
            "decisions": decisions,
            "relations": relations,
            "study": protocol.sections(found),
            "by_beat": by_beat,
            "percentiles": SPREAD_PERCENTILES,
            "params": self._params,
            "set_id": self._set_id,
            "settings": methods.settings(self._params),
            "methods": methods.describe(self._params, [version], done)
            if found["channels"]
            else None,
            "data": {
                "duration_s": recording["duration_s"],
                "channels": [charts.channel_chart(trace, by_beat) for trace in traces],
                "events": [[row["time_s"], row["label"]] for row in events],
                "periods": protocol.period_stretches(found),
                "protocol": protocol.curves(
                    found, self._params, partial(self._source.channel, recording["recording_id"])
                ),
                "epochs": autoregulation.epochs(found["autoregulation"]),
                "relations": autoregulation.curves(relations),
            },
        }


def _facts(channels: list[Row]) -> dict[str, str]:
    """What manifests say. The cohort view lists their further columns after its own."""
    further = [name for row in channels[:1] for name in row if name not in COHORT.schema.names]
    values = {
        name: dict.fromkeys(str(row[name]) for row in channels if row[name] is not None)
        for name in ("subject", "visit", "group", *further)
    }
    return {name: ", ".join(each) for name, each in values.items() if each}


def _assignments(options: Row) -> list[str]:
    """What the user said of the file, such as its rate or a channel's kind."""
    return [
        text
        for name, value in options.items()
        for text in (_assignments(value) if isinstance(value, dict) else [f"{name} = {value}"])
    ]


def _tallies(trace: Trace) -> Row:
    beats, labels = trace.beats, trace.spans["label"]
    lengths_s = trace.spans["end_s"] - trace.spans["start_s"]
    valid_s = beats["duration_s"][beats["valid"]].sum()
    return {
        "turned_over": trace.turned_over,
        "usable": trace.summary["coverage"] or (valid_s and valid_s / trace.channel.duration_s),
        "reasons": {
            "Rejected": Counter(beats["reject_reason"][~beats["valid"]]).most_common(),
            "Atypical": Counter(
                beats["reject_reason"][beats["valid"] & ~beats["accepted"]]
            ).most_common(),
        },
        "repairs": Counter(beats["repair"][trace.repaired]).most_common(),
        "spans": [
            (label, count, np.sum(lengths_s[labels == label]))
            for label, count in Counter(labels).most_common()
        ],
    }
