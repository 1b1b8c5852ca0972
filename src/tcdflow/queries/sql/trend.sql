with visits as (
    select "group", subject, kind, vessel, side, unit, visit,
        if(visit is null, recording_id, null) as unnamed,
        min(started_at) as started_at,
        count(*) filter (status = 'ok') as channel_count,
        avg(mean) as mean,
        avg(pulsatility_index) as pulsatility_index,
    from cohort
    where subject is not null
    group by all
),
labelled as (
    select *,
        try_cast(regexp_extract(visit, '^\D*?((?:^-| -)?\d+(?:\.\d+)?)\D*$', 1) as double) as number,
        regexp_replace(lower(visit), '[-\s]*\d+(\.\d+)?\s*', '#') as wording,
        coalesce(
            if(regexp_matches(visit, '^\d{4}-'), try_cast(visit as timestamp), null), started_at
        ) as moment,
        ["group", subject, kind, vessel, side, unit] as series,
    from visits
),
orders as (
    select series,
        case
            when count(distinct number) = count(*) and count(distinct wording) = 1 then 'number'
            when count(distinct moment) = count(*) then 'time'
        end as ordered_by,
    from labelled
    group by series
),
placed as (
    select *,
        case ordered_by when 'number' then number when 'time' then epoch(moment) end as place,
        coalesce(visit = $baseline, place = min(place) over (partition by series) and $baseline is null)
            as is_baseline,
    from labelled join orders using (series)
),
compared as (
    select *,
        max(mean) filter (is_baseline) over (partition by series) as baseline_mean,
        max(pulsatility_index) filter (is_baseline) over (partition by series) as baseline_index,
    from placed
)
select *,
    mean - baseline_mean as mean_change,
    if(baseline_mean > 0, 100 * (mean - baseline_mean) / baseline_mean, null) as mean_change_percent,
    pulsatility_index - baseline_index as pulsatility_index_change,
from compared
order by "group", subject, kind <> 'cbfv', series, place, is_baseline desc, visit, unnamed
