with pairs as (
    select "group", subject, visit, examination, vessel,
        list(distinct file order by file) as files,
        flatten(list(caution_list) filter (speed is not null)) as caution_list,
        case
            when count(distinct side) < 2 then 'one_side'
            when count(distinct side) filter (status = 'ok') < 2 then 'no_result'
            when count(distinct side) filter (speed is not null) < 2 then 'unknown_unit'
            else 'ok'
        end as status,
        avg(speed) filter (side = 'left') as left_mean,
        avg(speed) filter (side = 'right') as right_mean,
        avg(pulsatility_index) filter (side = 'left') as left_pulsatility_index,
        avg(pulsatility_index) filter (side = 'right') as right_pulsatility_index,
    from examinations
    where side is not null and vessel is distinct from 'BA'
    group by all
)
select *,
    left_mean - right_mean as difference,
    200 * difference / (left_mean + right_mean) as asymmetry_percent,
    abs(difference) > $limit_cm_s as is_asymmetric,
    list_sort(list_distinct(caution_list)) as cautions,
from pairs
-- Day 2 comes before day 10.
order by "group", subject, regexp_extract(visit, '^\D*'),
    try_cast(regexp_extract(visit, '\d+') as double), visit, files, vessel, examination
