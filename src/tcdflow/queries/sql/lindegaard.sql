with sides as (
    select "group", subject, visit, examination, side,
        list(distinct file order by file) as files,
        flatten(list(caution_list) filter (speed is not null)) as caution_list,
        case
            when side is null then 'unknown_side'
            when count(distinct vessel) < 2 then 'no_eica'
            when count(distinct vessel) filter (status = 'ok') < 2 then 'no_result'
            when count(distinct vessel) filter (speed is not null) < 2 then 'unknown_unit'
            else 'ok'
        end as status,
        max(speed) filter (vessel = 'MCA') as mca_mean,
        avg(speed) filter (vessel = 'eICA') as eica_mean,
    from examinations
    where vessel in ('MCA', 'eICA')
    group by "group", subject, visit, examination, side
    having bool_or(vessel = 'MCA')
)
select *,
    if(status = 'ok', mca_mean / eica_mean, null) as ratio,
    case
        when mca_mean <= $elevated_cm_s then 'not_elevated'
        when ratio < $spasm_ratio then 'hyperaemia'
        when ratio <= $severe_ratio then 'mild_to_moderate'
        when ratio > $severe_ratio then 'severe'
    end as category,
    list_sort(list_distinct(caution_list)) as cautions,
from sides
-- Day 2 comes before day 10.
order by "group", subject, regexp_extract(visit, '^\D*'),
    try_cast(regexp_extract(visit, '\d+') as double), visit, files, side, examination
