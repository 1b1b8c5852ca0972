with described as (
    select exists (from stored.manifest_rows) or exists (from patterns) as has_manifest
),
doubted as (
    select pair.recording_id,
        list(format('may be the same examination as {} ({}): {}', file, other_id, doubt)
            order by other_id) as doubts
    from (
        from stored.overlaps union select other_id, recording_id, doubt from stored.overlaps
    ) as pair
    join recordings on recordings.recording_id = other_id
    group by all
),
unmet as (
    select recording_id,
        list(format('{} {}: {}', part, name, case status
            when 'no_marker' then format('no marker "{}"', lacking)
            when 'no_end' then format('a start has no marker "{}" to end it', lacking)
            when 'no_channel' then format('no channel "{}"', lacking)
            when 'no_pulses' then format('no pulses on "{}"', lacking)
            when 'partial' then 'partly outside the recording'
            else 'outside the recording'
        end) order by part, name) as unmet
    from protocol where status <> 'ok' group by all
),
gases as (
    select recording_id,
        list(format('{}: {}', channel, replace(status, '_', ' ')) order by channel) as gases
    from end_tidal where status <> 'ok' group by all
),
analysed as (
    select recording_id, file, channel, subject, cohort.status, cohort.sqi, cohort.artifact_index,
        100 * cohort.accepted_count / nullif(cohort.beat_count, 0) as accepted_percent,
        list_filter([
            if(cohort.status <> 'ok', 'no metrics', null),
            if(cohort.status = 'ok' and accepted_percent < $min_accepted_percent,
                'few beats accepted', null),
            cohort.cautions,
            if(has_manifest and subject is null, 'no subject', null),
            if(cohort.kind = 'cbfv' and cohort.vessel is null, 'no vessel', null),
            if(cohort.kind = 'cbfv' and cohort.side is null and cohort.vessel is distinct from 'BA',
                'no side', null),
            if(labelled.vessel <> cohort.vessel, 'the label says ' || labelled.vessel, null),
            if(labelled.side <> cohort.side, 'the label says ' || labelled.side, null),
        ], lambda problem: problem is not null) || coalesce(doubts, []) || warnings
            || coalesce(unmet, []) || coalesce(gases, []) as problems,
    from (
        select recording_id, file, channel, subject, kind, vessel, side,
            status, beat_count, accepted_count, sqi, artifact_index, cautions,
        from cohort
    ) as cohort
    join channels as labelled using (recording_id, channel)
    join (select recording_id, warnings from recordings) using (recording_id)
    left join doubted using (recording_id)
    left join unmet using (recording_id)
    left join gases using (recording_id)
    cross join described
),
everything as (
    select parse_filename(source) as file, 'failed' as status, [error] as problems, 1 as urgency
    from failures
    union all by name
    select file, channel, recording_id, subject, status, 2 as urgency,
        [format('line {} of {} is not used', line, parse_filename(manifest))] as problems,
    from manifest
    where status <> 'matched'
    union all by name
    select *, case when status <> 'ok' then 3 when len(problems) > 0 then 4 else 5 end as urgency
    from analysed
)
from everything
order by urgency, accepted_percent, file, channel, recording_id, problems
