select "group", subject, visit,
    list(distinct file order by file) as files,
    case
        when count(speed) > 0 then 'ok'
        when bool_or(status = 'ok') then 'unknown_unit'
        else 'no_result'
    end as status,
    max(speed) as highest_mean,
    first(vessel order by speed desc, vessel, side) filter (speed is not null) as vessel,
    first(side order by speed desc, vessel, side) filter (speed is not null) as side,
    case
        when highest_mean >= $abnormal_cm_s then 'abnormal'
        when highest_mean >= $conditional_cm_s then 'conditional'
        when highest_mean < $conditional_cm_s then 'normal'
    end as category,
    count(distinct side) filter (vessel = 'MCA' and speed is not null) = 2
        and count(speed) = count(*) as is_complete,
    list_sort(list_distinct(flatten(list(caution_list) filter (speed is not null)))) as cautions,
from examinations
where vessel in ('MCA', 'ICA')
group by "group", subject, visit, examination
-- Day 2 comes before day 10.
order by "group", subject, regexp_extract(visit, '^\D*'),
    try_cast(regexp_extract(visit, '\d+') as double), visit, files, examination
