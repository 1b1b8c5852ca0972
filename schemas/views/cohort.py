"""What manifests and path patterns say about recordings, and the `cohort` view that joins it on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tcdflow.schemas.sql import SQL_TYPES, identifier, literal, no_rows
from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Column, Table
from tcdflow.schemas.tables.results import CHANNELS
from tcdflow.schemas.tables.stored import RECORDINGS, SOURCE
from tcdflow.schemas.views.matching import REFERENCE, matches_sql

FILE = Column("file", "text", "Name of the file, without its folder.")
SUBJECT = Column("subject", "text", "Who was recorded, from a manifest or path pattern.")
VISIT = Column("visit", "text", "The occasion, from a manifest or path pattern.")
GROUP = Column("group", "text", 'The study group. In SQL it needs its quotes: `"group"`.')
VESSEL = Column("vessel", "text", "The insonated vessel, such as MCA: as given, else the label's.")
SIDE = Column("side", "text", "left or right: as given, else the label's.")
DEPTH = Column("depth", "float", "Insonation depth of a velocity channel, as given.", "mm")
TRAITS = (SUBJECT, VISIT, GROUP, VESSEL, SIDE, DEPTH)

_FURTHER = Column("further", "text", "The row's further columns, as a JSON object of texts.")
_ORIGIN = (
    Column("manifest", "text", "Absolute path of the manifest."),
    Column("line", "int", "The row's line in it."),
    replace(FILE, meaning="The file as the row names it."),
)

MANIFEST_ROWS = Table(
    "manifest_rows", "row of a manifest", (*REFERENCE, *_ORIGIN, *TRAITS, _FURTHER)
)
FURTHER_COLUMNS = Table(
    "further_columns",
    "column that manifests add to `cohort`",
    (Column("name", "text", "Its name."), Column("type", "text", "`int`, `float` or `text`.")),
)
PATTERNS = Table(
    "patterns",
    "path pattern, the latest last",
    (
        Column("pattern", "text", "As the user gave it."),
        Column("regex", "text", "What it matches in a path, with one group for each field."),
        Column("fields", "texts", "The fields' names, in order."),
    ),
)


class Pattern(NamedTuple):
    pattern: str
    regex: str
    fields: list[str]


MANIFEST = Table(
    "manifest",
    "stored row of a manifest",
    (
        *_ORIGIN,
        Column(CHANNEL.name, "text", "The channel that it describes; null for all of them."),
        Column(
            "status",
            "text",
            "matched, or why the row is not used: no_file, failed (the file could not be read), "
            "ambiguous (several recordings fit), no_channel (not exactly one fits) or conflict "
            "(with another row).",
        ),
        Column(RECORDING_ID.name, "text", "The recording that it describes, if one fits."),
        *TRAITS[:3],
        replace(VESSEL, meaning="The insonated vessel, as given."),
        replace(SIDE, meaning="left or right, as given."),
        DEPTH,
        _FURTHER,
    ),
)

_MEASURED = tuple(
    {VESSEL.name: VESSEL, SIDE.name: SIDE}.get(column.name, column)
    for column in CHANNELS.columns[1:]
)
COHORT = Table(
    "cohort",
    "analysed channel, followed by the further columns of manifests and patterns",
    (
        RECORDING_ID,
        FILE,
        SOURCE,
        *(column for column in RECORDINGS.columns if column.name in ("started_at", "duration_s")),
        SUBJECT,
        VISIT,
        GROUP,
        DEPTH,
        *_MEASURED,
    ),
)

_CELLS = [identifier(column.name) for column in (*TRAITS, _FURTHER)]
_FACTS = Table(
    "facts",
    "statement about a recording or channel",
    (RECORDING_ID, CHANNEL, Column("rank", "int", "The highest is believed."), *TRAITS, _FURTHER),
)


def manifest_matches_sql() -> str:
    """Rows of one manifest conflict if they give the same thing different values."""
    differ = " or ".join(f"min({cell}) <> max({cell})" for cell in _CELLS)
    return f"""
        with found as materialized (
            select given.* exclude (recording_id, channel), found.* exclude (number, channel),
                coalesce(found.channel, given.channel) as channel
            from stored.manifest_rows as given
            join ({matches_sql("stored.manifest_rows")}) as found using (number)
        ),
        conflicting as (
            select unnest(list(number)) as number
            from found
            where status = 'matched' and recording_id in (
                select recording_id from found group by recording_id, channel having count(*) > 1
            )
            group by recording_id, channel, load having {differ}
        )
        select * replace (if(number in (from conflicting), 'conflict', status) as status) from found
    """


def pattern_facts_sql(patterns: Sequence[Pattern]) -> str:
    """A pattern says nothing of a recording whose copies have paths that disagree."""
    selects = [no_rows(_FACTS)]
    for age, pattern in enumerate(reversed(patterns), 1):
        names = ", ".join(map(literal, pattern.fields))
        selects.append(f"""
            select recording_id, is_current::int - {2 * age} as rank, {_pattern_cells(pattern)}
            from (
                select recording_id, is_current, min(fields) as found
                from (
                    select *, regexp_extract(path, {literal(pattern.regex)}, [{names}]) as fields
                    from stored.paths where recording_id is not null and role <> 'companion'
                )
                where fields[{literal(pattern.fields[0])}] <> ''
                group by all having found = max(fields)
            )
        """)
    return " union all by name ".join(selects)


def _pattern_cells(pattern: Pattern) -> str:
    spellings = {
        VESSEL.name: "replace(upper({}), 'EICA', 'eICA')",
        SIDE.name: "if({} ilike 'l%', 'left', 'right')",
        DEPTH.name: "{}::double",
    }
    values = {name: f"found[{literal(name)}]" for name in pattern.fields}
    cells = [
        f"{spellings.get(name, '{}').format(values.pop(name))} as {identifier(name)}"
        for name in (column.name for column in TRAITS)
        if name in values
    ]
    further = ", ".join(f"{literal(name)}, {value}" for name, value in values.items())
    return ", ".join([*cells, f"json_object({further})::varchar as further"])


def undescribed_cohort_sql() -> str:
    """What `cohort_sql` gives without any manifest or pattern, in a fraction of the time."""
    blank = no_rows(replace(COHORT, columns=(SUBJECT, VISIT, GROUP, DEPTH)))
    return f"""
        select {", ".join(identifier(column.name) for column in COHORT.columns)}
        from stored.current_channels join main.recordings using (recording_id)
        left join ({blank}) on false
    """


def further_types(stored: Iterable[tuple[str, str]], patterns: Sequence[Pattern]) -> dict[str, str]:
    """Name -> type of each column that manifests and patterns add."""
    fields = [name for pattern in patterns for name in pattern.fields]
    traits = {column.name for column in TRAITS}
    return dict(stored) | {name: "text" for name in fields if name not in traits}


def cohort_sql(further: dict[str, str]) -> str:
    """Each value comes from the highest-ranking fact that gives it.

    From the top: the latest manifest, and within it a channel's own row; then what the rows of a
    recording's other channels agree on; then patterns. A vessel or side given for a whole file is
    left aside if the file has velocities from more than one.
    """
    agreed = ", ".join(f"if(min({cell}) = max({cell}), min({cell}), null)" for cell in _CELLS[:3])
    given = "".join(
        f", arg_max(further ->> {literal(f'$.{identifier(name)}')}, rank) as further_{number}"
        for number, name in enumerate(further)
    )
    added = "".join(
        f", further_{number}::{SQL_TYPES[further[name]]} as {identifier(_free(name, further))}"
        for number, name in enumerate(further)
    )
    placed = {
        name: f"coalesce(given_{name}, {name}) as {name}" for name in (VESSEL.name, SIDE.name)
    }
    columns = ", ".join(placed.get(each.name, identifier(each.name)) for each in COHORT.columns)
    return f"""
        with matched as materialized (
            select recording_id, channel, 2 * load + (channel is not null)::int as rank,
                {", ".join(_CELLS)}
            from stored.manifest_matches where status = 'matched'
        ),
        facts as (
            from matched
            union all
            select recording_id, null, 0, {agreed}, null, null, null, null
            from matched where channel is not null group by recording_id
            union all
            from stored.pattern_facts
        ),
        labelled as materialized (
            select recording_id, channel, kind, vessel, side from stored.current_channels
        ),
        velocities as (
            select recording_id,
                count(distinct coalesce(vessel, '')) = 1 as has_one_vessel,
                count(*) = 1 or (count(distinct vessel) = count(*) and count(distinct side) < 2)
                    as has_one_side
            from labelled where kind = 'cbfv' group by recording_id
        ),
        given as (
            select recording_id, found.channel,
                arg_max(subject, rank) as subject,
                arg_max(visit, rank) as visit,
                arg_max("group", rank) as "group",
                arg_max(depth, rank) filter (kind = 'cbfv') as depth,
                arg_max(facts.vessel, rank) filter (
                    kind = 'cbfv' and (facts.channel is not null or has_one_vessel)
                ) as given_vessel,
                arg_max(facts.side, rank) filter (
                    kind = 'cbfv' and (facts.channel is not null or has_one_side)
                ) as given_side
                {given}
            from labelled as found
            join facts using (recording_id)
            left join velocities using (recording_id)
            where facts.channel is null or facts.channel = found.channel
            group by recording_id, found.channel
        )
        select {columns} {added}
        from stored.current_channels
        join main.recordings using (recording_id)
        left join given using (recording_id, channel)
    """


def _free(name: str, further: dict[str, str]) -> str:
    """A further column never hides a result: `status` becomes `manifest_status`."""
    results = {column.name for column in COHORT.columns}
    if name in results:
        while name in results or name in further:
            name = f"manifest_{name}"
    return name
