-- The velocity channels, each with the examination that it belongs to. `speed` is the mean, only
-- where a cut-off in cm/s can be applied to it.
with channels as (
    select recording_id, file, started_at, subject, visit, vessel, side, status, pulsatility_index,
        if(status = 'ok' and unit = 'cm/s', mean, null) as speed,
        string_split(replace(cautions, ' ', ''), ',') as caution_list,
        -- Groups may number their subjects alike. A group of one side only must not part the sides.
        if(min("group") over recording = max("group") over recording, "group", null) as "group",
    from cohort
    where kind = 'cbfv'
    window recording as (partition by recording_id)
),
repeats as (
    select "group", subject
    from channels
    where subject is not null and visit is null and started_at is null
    group by "group", subject, vessel, side
    having min(recording_id) <> max(recording_id)
)
select *,
    case
        when subject is null then [recording_id]
        when visit is not null then ["group", subject, visit]
        when started_at is not null then ["group", subject, null, started_at::date::varchar]
        when exists (
            from repeats
            where repeats.subject = channels.subject
                and repeats."group" is not distinct from channels."group"
        ) then [recording_id]
        else ["group", subject]
    end as examination,
from channels
