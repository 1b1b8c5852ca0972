with holds as (
    select recording_id, channel, period, start_s, end_s from stretches
    where coalesce(lower(period) = lower($period), regexp_matches(period, '(?i)(^|[^s])hold|apno?ea'))
),
parts as (
    select *, true as is_baseline, start_s - $baseline_s as from_s, start_s as to_s from holds
    union all
    select *, false, end_s - $before_end_s, end_s + $after_end_s from holds
),
shares as (
    select parts.*, mean, least(to_s, onset_s + duration_s) - greatest(from_s, onset_s) as share_s
    from parts join beats using (recording_id, channel)
    where valid and onset_s < to_s and onset_s + duration_s > from_s
),
levels as (
    select recording_id, channel, period, start_s, is_baseline,
        weighted_avg(mean, share_s) as level
    from shares
    group by recording_id, channel, period, start_s, is_baseline, from_s, to_s
    having to_s > from_s and sum(share_s) >= (to_s - greatest(from_s, 0)) / 2
),
measured as (
    select recording_id, channel, period, start_s, end_s - start_s as duration_s,
        min(level) filter (is_baseline) as baseline_velocity,
        min(level) filter (not is_baseline) as velocity
    from holds left join levels using (recording_id, channel, period, start_s)
    group by all
)
select *,
    case
        when duration_s < $min_hold_s then 'too_short'
        when (velocity is not null and baseline_velocity > 0) is not true then 'lost_signal'
        else 'ok'
    end as status,
    if(status = 'ok', 100 * (velocity / baseline_velocity - 1), null) as rise_percent,
    rise_percent / duration_s as breath_holding_index
from measured
join (
    select recording_id, channel, subject, visit, "group", file, vessel, side, unit
    from cohort where kind = 'cbfv'
) using (recording_id, channel)
order by "group", subject, visit, file, start_s, period, channel
