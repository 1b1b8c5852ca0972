with a as (from all_channels where parameter_set = $a),
b as (from all_channels where parameter_set = $b),
in_both as (
    select recording_id from provenance where parameter_set = $a
    intersect
    select recording_id from provenance where parameter_set = $b
)
select recording_id, file, channel,
    coalesce(a.unit, b.unit) as unit,
    coalesce(a.status, 'failed') as status_a,
    coalesce(b.status, 'failed') as status_b,
    a.beat_count as beat_count_a,
    b.beat_count as beat_count_b,
    a.accepted_count as accepted_count_a,
    b.accepted_count as accepted_count_b,
    a.mean as mean_a,
    b.mean as mean_b,
    b.mean - a.mean as mean_change,
    a.pulsatility_index as pulsatility_index_a,
    b.pulsatility_index as pulsatility_index_b,
    b.pulsatility_index - a.pulsatility_index as pulsatility_index_change,
from a
full join b using (recording_id, channel)
join in_both using (recording_id)
join recordings using (recording_id)
order by status_a = status_b, abs(pulsatility_index_change) desc, file, channel, recording_id
