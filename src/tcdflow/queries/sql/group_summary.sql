with results as (
    select recording_id, subject, visit, "group", kind, vessel, side, unit,
        status, mean, pulsatility_index, resistance_index, heart_rate_bpm,
    from cohort
    where $period::varchar is null
    union all
    select recording_id, subject, visit, "group", kind, vessel, side, unit, periods.status,
        periods.mean, periods.pulsatility_index, periods.resistance_index, periods.heart_rate_bpm,
    from cohort join periods using (recording_id, channel)
    where $period::varchar is not null and periods.period = $period
),
subjects as (
    select "group", kind, vessel, if($by_side, side, null) as side, unit, subject,
        if(subject is null, recording_id, null) as unnamed,
        count(*) filter (status = 'ok') as measured,
        count(*) filter (status <> 'ok') as unmeasured,
        avg(mean) as mean,
        avg(pulsatility_index) as pulsatility_index,
        avg(resistance_index) as resistance_index,
        avg(heart_rate_bpm) as heart_rate_bpm,
    from results
    where $visit::varchar is null or visit = $visit
    group by all
)
select "group", kind, vessel, side, unit,
    count(*) filter (measured > 0) as subject_count,
    count(unnamed) filter (measured > 0) as unnamed_count,
    sum(measured) as channel_count,
    sum(unmeasured) as unmeasured_count,
    avg(mean) as mean,
    stddev_samp(mean) as mean_sd,
    median(mean) as mean_median,
    avg(pulsatility_index) as pulsatility_index,
    stddev_samp(pulsatility_index) as pulsatility_index_sd,
    median(pulsatility_index) as pulsatility_index_median,
    avg(resistance_index) as resistance_index,
    avg(heart_rate_bpm) as heart_rate_bpm,
from subjects
group by "group", kind, vessel, side, unit
order by kind <> 'cbfv', kind, vessel, unit, "group", side
