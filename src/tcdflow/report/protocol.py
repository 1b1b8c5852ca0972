"""The rows, curves and methods of a recording's sections on its protocol, CO2 and responses."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from tcdflow.report.packing import pack
from tcdflow.report.page import Row
from tcdflow.report.words import Glossary
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.tables.protocols import PROTOCOL_TABLES
from tcdflow.signal.protocols.breaths_stage import co2_scale

VIEWS = tuple(table.name for table in PROTOCOL_TABLES)

DONE_SQL = """
    exists (from end_tidal where status = 'ok') as breaths,
    exists (from laterality where status = 'ok') as laterality
"""

STATUSES = Glossary(
    no_channel=("No such channel", "The recording has no channel of that name."),
    no_pulses=("No pulses", "Nothing on the trigger's channel stands out as a pulse."),
    no_marker=("No marker", "The recording lacks the marker."),
    no_end=("No end", "A start has no end marker of its own, so that stretch is left out."),
    outside=("Outside the recording", "It would begin before the recording, or end after it."),
    partial=("Cut short", "Part of it lies outside the recording."),
    no_breaths=("No breaths", "No expiration was found."),
    too_few_breaths=("Too few breaths", "Too few expirations gave an end-tidal value."),
    clipped=("Clipped", "The signal reaches the top of its range, so its peaks are unknown."),
    implausible=("Implausible", "The level is not a person's. Check the unit and calibration."),
    no_epochs=("No epochs", "Every epoch was dropped."),
    too_few_epochs=("Too few epochs", "Too few epochs were usable on both sides."),
    several_channels=("Several channels", "One side has several channels of this vessel."),
    lost_signal=("Lost signal", ""),
    excluded=("Excluded by a user", ""),
)

_GAS_HZ = 12.5
_MOST_GAS_SAMPLES = 400_000
"""A longer capnogram would crowd out the waveforms, so only its end-tidal values are drawn."""

Views = Mapping[str, list[Row]]


def done(found: Views) -> dict[str, bool]:
    return {
        step: any(row["status"] == "ok" for row in found[view])
        for step, view in (("breaths", "end_tidal"), ("laterality", "laterality"))
    }


def period_stretches(found: Views) -> list[tuple[float, float, str]]:
    """Results of an earlier release have no stretches, but their decisions say the same."""
    decided = [row | {"period": row["name"]} for row in found["decisions"]]
    rows = found["stretches"] or [row for row in decided if row["action"] == "period"]
    return sorted({(row["start_s"], row["end_s"], row["period"]) for row in rows})


def sections(found: Views) -> dict[str, Any]:
    """For protocol.html."""
    dropped: dict[tuple[str, str], Counter[str]] = {}
    for row in found["response_epochs"]:
        if row["status"] != "ok":
            dropped.setdefault((row["response"], row["channel"]), Counter())[row["status"]] += 1
    starts_s = {name: start_s for start_s, _, name in reversed(period_stretches(found))}
    by_period = sorted(found["end_tidal_by_period"], key=lambda r: starts_s.get(r["period"], 0))
    return {
        "statuses": STATUSES,
        "faults": [row for row in found["protocol"] if row["status"] != "ok"],
        "end_tidal": [row | {"period": None} for row in found["end_tidal"]] + by_period,
        "dropped": dropped,
    }


def curves(found: Views, params: Parameters, channel: Callable[[str], Channel]) -> dict[str, Any]:
    """For protocol.js and gas.js."""

    def curve(row: Row, title: str, unit: str | None, suffix: str = "") -> Row:
        # With --keep period, the rows have names that the de-identified parameters lack.
        response = params.protocol.responses.get(row["response"])
        return {
            "title": f"{row['response']}: {title}",
            "unit": unit,
            "baseline_s": response.baseline_s if response else (0, 0),
            "interest_s": response.interest_s if response else (0, 0),
            "time_s": np.array(row["time_s"], float),
            "mean": np.array(row[f"curve{suffix}"], float),
            "error": np.array(row[f"curve_error{suffix}"], float),
        }

    return {
        "responses": [
            curve(row, row["channel"], "%", "_percent")
            if row["curve_percent"]
            else curve(row, row["channel"], row["unit"])
            for row in found["responses"]
            if row["status"] == "ok"
        ],
        "laterality": [
            curve(row, f"{row['vessel'] or ''} left less right", "%")
            for row in found["laterality"]
            if row["status"] == "ok"
        ],
        "gases": [
            _gas(row, found, params, channel(row["channel"]))
            for row in found["end_tidal"]
            if row["status"] != "no_channel"
        ],
    }


def _gas(summary: Row, found: Views, params: Parameters, channel: Channel) -> Row:
    stride = max(1, int(channel.rate_hz / _GAS_HZ))
    samples = channel.samples[::stride] * co2_scale(channel, params.breaths)[1]
    samples = samples[round(params.breaths.delay_s * channel.rate_hz / stride) :]
    step = float(np.fmax.reduce(np.abs(samples), initial=0)) / 2000 or 1.0
    own = (row for row in found["breaths"] if row["channel"] == summary["channel"])
    breaths = sorted((row["time_s"], row["end_tidal"]) for row in own if row["valid"])
    return {
        "label": summary["channel"],
        "unit": summary["unit"],
        "status": None if summary["status"] == "ok" else STATUSES[summary["status"]].name,
        "rate": channel.rate_hz / stride,
        "arrays": {
            "samples": pack(samples if len(samples) <= _MOST_GAS_SAMPLES else [], step),
            "time": pack([time_s for time_s, _ in breaths], 0.01),
            "level": pack([level for _, level in breaths], step),
        },
    }


def methods(params: Parameters, *, breaths: bool, laterality: bool) -> Iterator[str]:
    def span(times_s: tuple[float, float]) -> str:
        return f"{times_s[0]:g} to {times_s[1]:g} s"

    protocol, rules = params.protocol, params.breaths
    for name, trigger in protocol.triggers.items():
        level = "half a usual pulse" if trigger.threshold is None else f"{trigger.threshold:g}"
        yield f'Markers "{name}" were the {trigger.edge} edges of "{trigger.channel}", at {level}.'
    for name, period in protocol.periods.items():
        origin = f'"{period.marker}"' if period.marker else "the first sample"
        start_s, end_s = period.span_s
        if period.end_marker:
            ends = f'{start_s:g} s after {origin} to {end_s:g} s after "{period.end_marker}"'
        else:
            ends = f"{span(period.span_s)} after {origin}"
        yield f'The period "{name}" ran from {ends}.'
    if breaths:
        yield (
            "End-tidal CO2 was the maximum of each expiration, or the value that a monitor held, "
            "averaged over breaths; shallow and clipped expirations were left out."
        )
        if rules.delay_s:
            yield f"CO2 was moved back by {rules.delay_s:g} s."
        if rules.barometric_mmhg:
            dry_mmhg = rules.barometric_mmhg - rules.water_vapour_mmhg
            yield f"CO2 in per cent was taken as a share of {dry_mmhg:g} mmHg."
    for name, response in protocol.responses.items():
        yield (
            f'For the response "{name}", the {response.measure} of each valid beat was '
            f'interpolated and cut from {span(response.epoch_s)} around "{response.marker}". '
            f"Changes from each epoch's baseline ({span(response.baseline_s)}) were averaged, and "
            f"measured over {span(response.interest_s)}. An epoch was dropped if either part "
            f"lacked valid beats for over {response.max_gap_s:g} s."
        )
    if laterality:
        ranges = sorted({each.laterality_range_percent for each in protocol.responses.values()})
        yield (
            "The laterality index is the mean of left less right there, after Deppe's method, with "
            "each side scaled to a mean of 100 and without epochs that left "
            f"{' or '.join(f'{low:g}-{high:g}' for low, high in ranges)}. A side was called if the "
            "index differed from zero by over 1.96 standard errors."
        )
