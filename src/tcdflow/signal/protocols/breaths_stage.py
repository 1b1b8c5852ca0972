"""Each CO2 channel's breaths, and its end-tidal CO2 over the recording and in each period."""

import re
from collections.abc import Iterable

import numpy as np

from tcdflow.schemas.parameters.protocol import BreathParameters
from tcdflow.schemas.recording import Channel, Floats, Mask
from tcdflow.schemas.review import Review
from tcdflow.schemas.stage_outputs import MarkerRows
from tcdflow.schemas.tables.definition import Tables
from tcdflow.schemas.tables.protocols import BREATHS, END_TIDAL, END_TIDAL_BY_PERIOD
from tcdflow.schemas.units import PRESSURE, conversion, plain
from tcdflow.signal.protocols.breaths import Breaths, find_breaths
from tcdflow.signal.protocols.markers_stage import every_channel
from tcdflow.signal.protocols.names import label_called
from tcdflow.signal.protocols.periods import periods_of
from tcdflow.signal.rows import Row, columns_of
from tcdflow.signal.stage import Inputs, Made, OtherChannels, Stage

_NAMES_CO2 = re.compile(r"c[o0][ _]?2|capno|carbon.?dioxide")
_OTHER_CO2 = re.compile(
    r"(?<![a-z])(fi|pi|i|in|im|v|v'|ve.?v|tc|ptc|tcp|pa)[ _]?co2|insp|rate|(?<![a-z])(rr|flow)"
    r"|trig|valve|switch|marker"
)
"""Inspired, produced, transcutaneous and arterial CO2, and what else a capnograph puts out."""
_PER_CENT = re.compile(r"%|per ?cent|pct")
_SEA_LEVEL_MMHG_PER_CENT = 7.13
"""Only to judge whether a level in per cent is plausible."""
_MOST_CLIPPED = 0.2


def _run(inputs: Inputs) -> Made:
    rules, channels = inputs.params.breaths, every_channel(inputs)
    if rules.channel is None:
        for each in filter(names_co2, inputs.get(OtherChannels).by_label):
            yield each, _tables(channels[each], inputs)
    elif label := label_called(rules.channel, channels):
        yield label, _tables(channels[label], inputs)
    else:
        absent = {END_TIDAL.name: [{"status": "no_channel"}]}
        yield rules.channel, {t.name: columns_of(t, absent.get(t.name, [])) for t in STAGE.tables}


def names_co2(label: str) -> bool:
    return bool(_NAMES_CO2.search(plain(label))) and not _OTHER_CO2.search(plain(label))


def co2_scale(channel: Channel, rules: BreathParameters) -> tuple[str | None, float]:
    """The unit of the channel's results, and the factor that converts its samples to it."""
    unit = rules.unit or channel.unit
    if _PER_CENT.search(plain(unit or channel.label)):
        if rules.barometric_mmhg is None:
            return "%", 1.0
        return PRESSURE, (rules.barometric_mmhg - rules.water_vapour_mmhg) / 100
    usual, factor = conversion(unit)
    return (PRESSURE, factor) if usual == PRESSURE else (unit, 1.0)


def _tables(channel: Channel, inputs: Inputs) -> Tables:
    rules, review = inputs.params.breaths, inputs.get(Review, channel.label)
    unit, factor = co2_scale(channel, rules)
    found = find_breaths(channel.samples, channel.rate_hz)
    breaths = found._replace(
        start_s=found.start_s - rules.delay_s,
        end_s=found.end_s - rules.delay_s,
        time_s=found.time_s - rules.delay_s,
        end_tidal=found.end_tidal * factor,
    )
    if not _is_plausible(breaths.end_tidal, unit, rules):
        breaths.reason[:] = "implausible"
    breaths.reason[_within(breaths.time_s, review.excluded)] = "excluded"
    valid = ~breaths.reason.astype(bool)

    def summary(times: Iterable[tuple[float, float]]) -> Row:
        chosen = _within(breaths.time_s, times)
        return _summary(breaths, chosen, valid, rules) | {"channel": channel.label, "unit": unit}

    markers = inputs.get(MarkerRows).timeline()
    periods = periods_of(inputs.params.protocol.periods, markers, review, channel.duration_s)
    by_period = [summary(times) | {"period": name} for name, times in periods.items()]
    return {
        BREATHS.name: {
            "start_s": breaths.start_s,
            "end_s": breaths.end_s,
            "end_tidal": breaths.end_tidal,
            "unit": np.full(len(valid), unit, object),
            "time_s": breaths.time_s,
            "valid": valid,
            "reject_reason": breaths.reason,
        },
        END_TIDAL.name: columns_of(END_TIDAL, [summary([(-np.inf, np.inf)])]),
        END_TIDAL_BY_PERIOD.name: columns_of(END_TIDAL_BY_PERIOD, by_period),
    }


def _is_plausible(end_tidal: Floats, unit: str | None, rules: BreathParameters) -> bool:
    to_mmhg = {PRESSURE: 1.0, "%": _SEA_LEVEL_MMHG_PER_CENT}.get(unit or "")
    if to_mmhg is None or np.isnan(end_tidal).all():
        return True
    low, high = rules.plausible_mmhg
    return bool(low <= to_mmhg * np.nanmedian(end_tidal) <= high)


def _within(time_s: Floats, times: Iterable[tuple[float, float]]) -> Mask:
    inside = np.zeros(len(time_s), bool)
    for start_s, end_s in times:
        inside[np.searchsorted(time_s, start_s) : np.searchsorted(time_s, end_s)] = True
    return inside


def _summary(breaths: Breaths, chosen: Mask, valid: Mask, rules: BreathParameters) -> Row:
    reasons, used = breaths.reason[chosen], chosen & valid
    row: Row = {"form": breaths.form, "breath_count": used.sum()}
    if not chosen.any():
        return row | {"status": "no_breaths"}
    if (reasons == "implausible").any():
        return row | {"status": "implausible"}
    if np.mean(reasons == "clipped") > _MOST_CLIPPED:  # the rest are the low ones
        return row | {"status": "clipped"}
    if used.sum() < rules.min_breaths:
        return row | {"status": "too_few_breaths"}
    lengths_s = np.diff(breaths.start_s)[chosen[:-1] & chosen[1:]]
    if breaths.form == "capnogram" and len(lengths_s):
        row["breath_rate_per_min"] = 60 / np.median(lengths_s)
    return row | {"status": "ok", "end_tidal": breaths.end_tidal[used].mean()}


STAGE = Stage(
    name="breaths",
    version=1,
    sections=("breaths", "protocol.periods"),
    needs=(OtherChannels, MarkerRows, Review),
    run=_run,
    tables=(BREATHS, END_TIDAL, END_TIDAL_BY_PERIOD),
)
