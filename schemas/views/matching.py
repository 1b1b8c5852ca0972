"""Which recording and channel a row of a user's table means, as SQL.

Matching happens in the query, so a manifest also describes files that are ingested after it.
"""

from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Column

REFERENCE = (
    Column("number", "int", "Tells the row from every other."),
    Column("load", "int", "Which manifest it came from; a later one has a higher number."),
    Column(RECORDING_ID.name, "text", "The id that the row gives. It goes before the file."),
    Column("ending", "text", "How the file's path must end, in whole names joined by `/`."),
    Column("folder", "text", "The file's folder as far as it is known, to choose among files."),
    Column(CHANNEL.name, "text", "The channel as the row names it; null for the whole recording."),
)
"""The columns by which a row refers to a recording."""

PATHS = r"""
    with held as materialized (select recording_id, first_source from stored.recordings)
    select recording_id, source, role, is_current, nfc_normalize(replace(source, '\', '/')) as path
    from (
        select held.recording_id, source, role, true as is_current
        from stored.sources left join held using (recording_id)
        where held.recording_id is not null or error is not null
        union all
        select recording_id, first_source, 'recording', false
        from held
        anti join stored.sources
            on sources.recording_id = held.recording_id and source = first_source
    )
"""
"""Each recording's paths, with the one it had before a rename. A file that failed has no id."""


def candidates_sql(rows: str) -> str:
    """For each row, the files that fit it best. `agreement` counts the folders in common."""
    return rf"""
        with paths as materialized (from stored.paths),
        given as (
            select own.* replace (coalesce(superseded_by, recording_id) as recording_id)
            from {rows} as own left join stored.superseded using (recording_id)
        ),
        named as (
            select number, load, lower(ending) as ending, lower(folder) as folder
            from given anti join paths using (recording_id)
        ),
        endings as (
            select recording_id, source, is_current,
                string_split(lower(path), '/') as names,
                array_to_string(names[-length:], '/') as ending
            from paths,
                (select distinct len(string_split(ending, '/')) as length from named)
        ),
        spellings as (
            select *, true as is_whole_name from endings
            union all
            select * replace (regexp_replace(ending, '\.[^./]*(\.gz)?$', '') as ending), false
            from endings where recording_id is not null
        ),
        compared as (
            select number, load, recording_id, source, is_current, is_whole_name,
                list_reverse(string_split(folder, '/')) as wanted,
                list_position(
                    [each = names[-1 - place] is true for each, place in wanted], false
                ) as difference,
                coalesce(difference - 1, len(wanted), 0) as agreement
            from named join spellings using (ending)
        )
        select number, load, recording_id, source, is_current, agreement,
            difference is not null as differs
        from compared
        qualify rank() over (partition by number order by is_whole_name desc, agreement desc) = 1
        union all
        select number, load, recording_id, source, true, 0, false
        from given join paths using (recording_id)
    """


def matches_sql(rows: str) -> str:
    """For each row: `status`, `recording_id`, `channel`, and the files that it could mean.

    A recording's former name, or a path with other folders, counts only if no row fits it better.
    `is_elsewhere` says that the name fits, but not even the nearest folder.
    """
    return rf"""
        with every_candidate as materialized ({candidates_sql(rows)}),
        candidates as (
            from every_candidate as own
            where (is_current or not exists (
                from every_candidate
                where recording_id = own.recording_id and load = own.load and is_current
            ))
            and (not differs or not exists (
                from every_candidate
                where recording_id = own.recording_id and agreement > own.agreement
            ))
        ),
        files as (
            select number, list(source) as sources,
                bool_and(differs and agreement = 0) as is_elsewhere,
                min(coalesce(recording_id, source)) = max(coalesce(recording_id, source)) as is_one,
                if(is_one, min(recording_id), null) as recording_id
            from candidates group by number
        ),
        labels as (
            select number, count(*) = 1 as is_one, min(label) as label
            from (
                select number, found.channel as label,
                    case
                        when given.channel = label then 1
                        when lower(given.channel) = lower(label) then 2
                        when lower(given.channel)
                            = regexp_replace(lower(label), '\s*[(\[][^(\[]*$', '') then 3
                        when lower(given.channel) = found.side then 4
                    end as looseness
                from {rows} as given
                join files using (number)
                join stored.current_channels as found on found.recording_id = files.recording_id
                where given.channel is not null and looseness is not null
                qualify looseness = min(looseness) over (partition by number)
            )
            group by number
        )
        select number, files.recording_id, sources, is_elsewhere,
            if(labels.is_one, label, null) as channel,
            case
                when files.is_one is null and coalesce(ending, given.recording_id) is not null
                    then 'no_file'
                when files.is_one is not true then 'ambiguous'
                when files.recording_id is null then 'failed'
                when given.channel is not null and labels.is_one is not true then 'no_channel'
                else 'matched'
            end as status
        from {rows} as given left join files using (number) left join labels using (number)
    """
