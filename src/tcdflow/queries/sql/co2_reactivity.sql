with levels as (
    select recording_id, periods.channel, period, start_s, mean as velocity,
        gas.channel as co2_channel, gas.unit as co2_unit, by_period.end_tidal,
        lower(period) = lower(coalesce($baseline, 'baseline')) as is_baseline
    from periods
    join end_tidal as gas using (recording_id)
    left join end_tidal_by_period as by_period using (recording_id, period)
    where by_period.channel is null or by_period.channel = gas.channel
),
compared as (
    select own.*, base.velocity as baseline_velocity, base.end_tidal as baseline_co2,
        own.end_tidal - base.end_tidal as change,
        case
            when base.period is null then 'no_baseline'
            when (own.velocity is not null and base.velocity > 0) is not true then 'no_velocity'
            when change is null then 'no_co2'
            when own.co2_unit is distinct from 'mmHg' then 'co2_not_in_mmhg'
            when abs(change) < $min_change_mmhg or change = 0 then 'small_change'
            else 'ok'
        end as status
    from levels as own
    left join (from levels where is_baseline) as base using (recording_id, channel, co2_channel)
    where not own.is_baseline and lower(own.period) = lower(coalesce($period, own.period))
)
select * replace (if(co2_unit = 'mmHg', end_tidal, null) as end_tidal),
    if(co2_unit = 'mmHg', baseline_co2, null) as baseline_end_tidal,
    if(status = 'ok', (velocity - baseline_velocity) / change, null) as absolute_reactivity,
    100 * absolute_reactivity / baseline_velocity as reactivity
from compared
join (
    select recording_id, channel, subject, visit, "group", file, vessel, side, unit
    from cohort where kind = 'cbfv'
) using (recording_id, channel)
order by "group", subject, visit, file, start_s, period, channel, co2_channel
