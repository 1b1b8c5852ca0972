with compressions as (
    select recording_id, channel, period, start_s, end_s from stretches
    where coalesce(lower(period) = lower($period), regexp_matches(period, '(?i)compress'))
),
-- A beat lies on the side of the pressing, or of the release, on which its systolic peak does.
nearby as (
    select compressions.*, valid, if(valid, systolic, null) as level,
        coalesce(peak_s, onset_s) as time_s, onset_s + duration_s as until_s
    from compressions join beats using (recording_id, channel)
    where onset_s between start_s - 10 and end_s + 6
),
chosen as (
    select recording_id, channel, period, start_s,
        (list(level order by time_s desc) filter (valid and until_s <= start_s))[1:5] as before,
        (list(level order by time_s) filter (valid and time_s between start_s and end_s))[1:2]
            as pressed,
        (list(level order by time_s) filter (time_s > end_s))[2:3] as released
    from nearby group by recording_id, channel, period, start_s
),
measured as (
    select recording_id, channel, period, start_s, end_s - start_s as duration_s,
        if(list_count(before) = 5, list_avg(before), null) as baseline_systolic,
        if(list_count(released) = 2, list_avg(released), null) as systolic,
        100 * (1 - list_avg(pressed) / baseline_systolic) as compression_percent,
        systolic / baseline_systolic as hyperaemic_ratio
    from compressions left join chosen using (recording_id, channel, period, start_s)
)
select *, if(hyperaemic_ratio is null, 'lost_signal', 'ok') as status
from measured
join (
    select recording_id, channel, subject, visit, "group", file, vessel, side, unit
    from cohort where kind = 'cbfv'
) using (recording_id, channel)
order by "group", subject, visit, file, start_s, period, channel
