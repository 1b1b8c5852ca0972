"""Whose each channel is, and the name under which it lines up with other recordings' channels."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pyarrow as pa
from duckdb import DuckDBPyConnection

from tcdflow.queries.study.names import distinct_names, slug
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import KINDS
from tcdflow.schemas.text import abridged
from tcdflow.schemas.units import split_unit
from tcdflow.schemas.views.cohort import COHORT

log = logging.getLogger("tcdflow")

Row = dict[str, Any]


class Session(NamedTuple):
    """One subject's part in one recording: nearly always, the whole of it."""

    group: str | None
    subject: str | None
    visit: str | None
    file: str
    recording_id: str


@dataclass(frozen=True)
class Signal:
    session: Session
    channel: str
    name: str
    """Such as mca_left or abp. No two signals of a session share one."""
    kind: str
    unit: str | None
    cohort: Row
    """Its row of `cohort`. For CO2, what the rows of the other channels agree on."""


def rows(db: DuckDBPyConnection, sql: str, **values: object) -> list[Row]:
    found: list[Row] = db.sql(sql, params=values).to_arrow_table().to_pylist()
    return found


def sessions_of(
    db: DuckDBPyConnection, subject: str | None = None, file: str | None = None
) -> dict[Session, list[Signal]]:
    """In the order of group, subject, visit and file, each with its velocities first."""
    by_recording = defaultdict(list)
    for row in rows(db, "select * exclude (average_waveform) from cohort order by channel"):
        by_recording[row["recording_id"]].append(row)
    for gas in rows(db, "select recording_id, channel, unit from end_tidal order by channel"):
        if channels := by_recording.get(gas["recording_id"]):
            shared = {name: agreed(each[name] for each in channels) for name in channels[0]}
            channels.append(shared | gas | {"kind": "co2", "vessel": None, "side": None})
    found: dict[Session, list[Signal]] = defaultdict(list)
    for channels in by_recording.values():
        for row in channels:
            # A group of one side only, such as `affected`, must not part the sides.
            own = [each["group"] for each in channels if each["subject"] == row["subject"]]
            session = Session(
                agreed(own), row["subject"], row["visit"], row["file"], row["recording_id"]
            )
            signal = Signal(session, row["channel"], _site(row), row["kind"], row["unit"], row)
            found[session].append(signal)
    chosen = list(found)
    for name, value in (("subject", subject), ("file", file)):
        check_choice(name, value, (getattr(each, name) for each in chosen))
        chosen = [each for each in chosen if value in (None, getattr(each, name))]
    return {each: told_apart(found[each]) for each in sorted(chosen, key=natural_order)}


def told_apart(signals: Sequence[Signal]) -> list[Signal]:
    """Two channels of one site, such as a cuff and an arterial line, get their labels added."""
    counts = Counter(each.name for each in signals)
    labels = [slug(split_unit(each.channel)[0]) for each in signals]
    wanted = [
        each.name
        if counts[each.name] == 1 or label == each.name
        else f"{each.name}_{label.removeprefix(f'{each.name}_')}"
        for each, label in zip(signals, labels, strict=True)
    ]
    pairs = zip(signals, distinct_names(wanted), strict=True)
    return sorted((replace(each, name=name) for each, name in pairs), key=signal_order)


def signal_order(signal: Signal) -> tuple[int, str]:
    return (*KINDS, signal.kind).index(signal.kind), signal.name


def related_name(signals: Sequence[Signal], signal: Signal, row: Row) -> str:
    """The name for a result that relates a signal to others: with theirs, if there is a choice."""
    others = [
        other.name
        for column, kind in (("pressure_channel", "abp"), ("icp_channel", "icp"))
        for other in signals
        if other.channel == row.get(column) and sum(each.kind == kind for each in signals) > 1
    ]
    return "_with_".join([signal.name, *others])


def covariates(db: DuckDBPyConnection) -> pa.Schema:
    """The columns that manifests and patterns add to `cohort`."""
    schema = db.sql("from cohort limit 0").to_arrow_table().schema
    return pa.schema([field for field in schema if field.name not in COHORT.schema.names])


def identity(signals: Sequence[Signal], further: pa.Schema) -> list[Any]:
    """A row's first cells, as `with_identity` heads them. What its signals differ in is null."""
    sessions = list(dict.fromkeys(each.session for each in signals))
    return [
        sessions[0].subject,
        sessions[0].visit,
        agreed(each.cohort.get("group") for each in signals),
        *(agreed(each.cohort.get(name) for each in signals) for name in further.names),
        "; ".join(each.file for each in sessions),
        "; ".join(each.recording_id for each in sessions),
    ]


def with_identity(
    identities: Sequence[Sequence[Any]],
    further: pa.Schema,
    columns: Sequence[tuple[str, pa.Array]],
    owners: Any = None,
) -> pa.Table:
    """`identities` has one entry for each row, or else `owners` says which is each row's."""
    own = {"subject", "visit", "group", "file", "recording_id", *(name for name, _ in columns)}
    fields = [
        *((name, pa.string()) for name in ("subject", "visit", "group")),
        *(
            (f"manifest_{each.name}" if each.name in own else each.name, each.type)
            for each in further
        ),
        *((name, pa.string()) for name in ("file", "recording_id")),
    ]
    first = [pa.array([row[at] for row in identities], kind) for at, (_, kind) in enumerate(fields)]
    if owners is not None:
        first = [each.take(owners) for each in first]
    wanted = [name for name, _ in (*fields, *columns)]
    names = distinct_names(wanted)
    warn(
        "Columns renamed, to be legal and distinct",
        (f"{a!r} as {b}" for a, b in zip(wanted, names, strict=True) if slug(a) != b),
    )
    return pa.table([*first, *(values for _, values in columns)], names=names)


def agreed(values: Iterable[Any]) -> Any:
    given = set(values) - {None}
    return given.pop() if len(given) == 1 else None


def natural_order(texts: Iterable[str | None]) -> list[list[str | int]]:
    """So that subject 2 comes before subject 10."""
    split = (re.split(r"([0-9]{1,18})", text or "") for text in texts)
    return [[int(part) if at % 2 else part for at, part in enumerate(parts)] for parts in split]


def check_choice(name: str, value: str | None, choices: Iterable[str | None]) -> None:
    known = sorted({each for each in choices if each is not None})
    if value is not None and value not in known:
        listed = f"Choose from: {', '.join(abridged(known, 60))}." if known else "There is none."
        raise UsageError(f"{name}={value}: there is no such {name}. {listed}")


def warn(problem: str, cases: Iterable[str]) -> None:
    if listed := list(dict.fromkeys(cases)):
        log.warning("%s: %s.", problem, ", ".join(abridged(listed, 5)))


def warn_of_odd_signals(sessions: Mapping[Session, Sequence[Signal]]) -> None:
    signals = [signal for each in sessions.values() for signal in each]
    units = defaultdict(set)
    for signal in signals:
        units[signal.name].add(signal.unit)
    warn(
        "In more than one unit, which are kept apart",
        (name for name, found in units.items() if len(found) > 1),
    )
    warn(
        "Of unknown unit, so perhaps not comparable between recordings",
        (f"{s.channel} in {s.session.file}" for s in signals if s.unit is None and s.kind != "ppg"),
    )


def _site(row: Row) -> str:
    if row["kind"] != "cbfv":
        return str(row["kind"])
    return slug(f"{slug(row['vessel'] or '') or 'cbfv'} {row['side'] or ''}")
