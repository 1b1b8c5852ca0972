"""The SQL views. Each selects from `stored.NAME`, the live files of that table.

A stored table of results holds every parameter set, told apart by `parameter_set`;
`stored.current_NAME` holds the current set alone.
"""

from dataclasses import dataclass, replace

from tcdflow.schemas.sql import identifier
from tcdflow.schemas.tables.autoregulation import PRESSURE_TABLES
from tcdflow.schemas.tables.definition import RECORDING_ID, Column, Table
from tcdflow.schemas.tables.protocols import PROTOCOL_TABLES
from tcdflow.schemas.tables.results import BEATS, CHANNELS, PERIODS, SPANS, WINDOWS
from tcdflow.schemas.tables.stored import (
    DECISIONS,
    EVENTS,
    OPEN_ENDED,
    READ_OPTIONS,
    RECORDINGS,
    SOFTWARE_VERSION,
    SOURCE,
    SOURCE_SHA256,
    SOURCES,
    SUPERSEDED,
)
from tcdflow.schemas.views.cohort import COHORT, FILE, MANIFEST, PATTERNS

RESULTS = (CHANNELS, WINDOWS, BEATS, SPANS, PERIODS, *PRESSURE_TABLES, *PROTOCOL_TABLES)

PARAMETER_SET = Column("parameter_set", "text", "Id of the parameter set.")
PARAMETERS = Column("parameters", "text", "Every parameter of the set, as JSON.")

PARAMETER_SETS = Table(
    "parameter_sets",
    "parameter set",
    (
        PARAMETER_SET,
        Column("is_current", "bool", "Whether the other views show this set."),
        Column("is_complete", "bool", "Whether every recording has been through it."),
        Column("recording_count", "int", "Recordings that have been through it."),
        PARAMETERS,
    ),
)


@dataclass(frozen=True)
class View:
    """`table` names and documents the columns that the view takes from `source`."""

    table: Table
    source: str
    open_ended: bool = False
    """`source` has these columns and then the user's own, which are shown too."""

    @property
    def sql(self) -> str:
        columns = ", ".join(identifier(column.name) for column in self.table.columns)
        return f"select {'*' if self.open_ended else columns} from {self.source}"


def _stored(table: Table) -> View:
    return View(table, f"stored.{table.name}")


def _current(table: Table) -> View:
    tagged = replace(table, columns=(*table.columns, PARAMETER_SET))
    return View(tagged, f"stored.current_{table.name}")


def _every_set(table: Table) -> View:
    name, row = f"all_{table.name}", f"parameter set and row of `{table.name}`"
    return View(Table(name, row, (*table.columns, PARAMETER_SET)), f"stored.{table.name}")


_RECORDINGS = View(
    replace(
        RECORDINGS,
        columns=(
            RECORDING_ID,
            FILE,
            replace(SOURCE, meaning="Absolute path of the file; it follows a rename."),
            *(each for each in RECORDINGS.columns[1:] if each.name != "opening_hash"),
        ),
    ),
    """(
        select *,
            case when list_contains(paths, first_source) then first_source
                 else coalesce(list_min(paths), first_source) end as source,
            parse_filename(source) as file
        from stored.recordings
        left join (
            select recording_id, list(source) as paths
            from stored.sources where role = 'recording' group by all
        ) using (recording_id)
    )""",
)

_VERSIONS = View(
    Table(
        "versions",
        "stored version of a recording",
        (
            RECORDING_ID,
            Column("is_current", "bool", "Whether the other views show it."),
            *SUPERSEDED.columns[1:-1],
        ),
    ),
    """(
        select *, true as is_current, 0::double as offset_s from stored.recordings
        union all by name
        select *, false as is_current from stored.superseded where is_kept
    )""",
)

_FAILURES = View(
    Table(
        "failures",
        "input that failed",
        (
            SOURCE,
            Column(
                "stage", "text", "`ingest` if it could not be read, else the stage that failed."
            ),
            Column("error", "text", "The cause and the remedy."),
        ),
    ),
    """(
        select source, 'ingest' as stage, error from stored.sources where error is not null
        union all
        select source, stage, error
        from stored.current_receipts join recordings using (recording_id) where error is not null
    )""",
)

_PROVENANCE = View(
    Table(
        "provenance",
        "recording and parameter set",
        (RECORDING_ID, SOURCE_SHA256, READ_OPTIONS, PARAMETER_SET, PARAMETERS, SOFTWARE_VERSION),
    ),
    """stored.receipts
        join stored.recordings using (recording_id)
        join stored.parameter_sets using (parameter_set)""",
)

VIEWS = (
    View(COHORT, "stored.cohort", open_ended=True),
    _RECORDINGS,
    *map(_current, RESULTS),
    _stored(EVENTS),
    _stored(DECISIONS.without(OPEN_ENDED)),
    _VERSIONS,
    View(MANIFEST, "stored.manifest_matches"),
    _stored(replace(PATTERNS, columns=PATTERNS.columns[:1])),
    _FAILURES,
    View(replace(SOURCES, columns=SOURCES.columns[:-2]), "stored.sources where role <> 'waiting'"),
    _stored(PARAMETER_SETS),
    _PROVENANCE,
    *map(_every_set, RESULTS),
)
