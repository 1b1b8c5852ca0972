"""Autoregulation: every velocity and ICP channel against every arterial pressure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Recording
from tcdflow.schemas.stage_outputs import BeatRows, ChannelRow, StretchRows
from tcdflow.schemas.tables.autoregulation import (
    ARI,
    AUTOREGULATION,
    BY_PERIOD,
    DRIVEN,
    SPECTRA,
    TRANSFER,
)
from tcdflow.schemas.tables.definition import Tables
from tcdflow.signal.autoregulation.index_rows import index_rows
from tcdflow.signal.autoregulation.pairs import Pair, Signal, of_kind, signals_with_pressure
from tcdflow.signal.autoregulation.rows import whole_and_by_period
from tcdflow.signal.autoregulation.spectral_rows import ari_row, driven_rows, transfer_rows
from tcdflow.signal.rows import Row
from tcdflow.signal.stage import WHOLE, Inputs, Made, Stage

_TABLES = (AUTOREGULATION, TRANSFER, SPECTRA, DRIVEN, ARI)


def _run(inputs: Inputs) -> Made:
    if signals := signals_with_pressure(inputs, ("cbfv", "icp")):
        yield WHOLE, _tables(signals, inputs.params)


def from_beat_means(
    recording: Recording, params: Parameters, periods: Mapping[str, StretchRows] | None = None
) -> Tables:
    """The stage's tables for a file of evenly spaced beat means. `periods` are by channel."""
    times = {label: each.by_period() for label, each in (periods or {}).items()}
    signals = map(Signal.of_beat_means, recording.pulse_channels)
    return _tables([replace(each, periods=times.get(each.label, {})) for each in signals], params)


@np.errstate(all="ignore")  # A result that overflows or divides by zero is NaN, and so null.
def _tables(signals: Sequence[Signal], params: Parameters) -> Tables:
    rules = params.autoregulation
    rows: dict[str, list[Row]] = {table.name: [] for table in _TABLES}
    for response, abp in product(of_kind(signals, "cbfv", "icp"), of_kind(signals, "abp")):
        for pair in Pair.of(response, abp, rules).with_periods():
            rows[AUTOREGULATION.name] += index_rows(pair, None, rules)
            if response.kind != "cbfv":
                continue
            for icp in of_kind(signals, "icp"):
                rows[AUTOREGULATION.name] += index_rows(pair, icp, rules)
            bands, bins = transfer_rows(pair, rules)
            rows[TRANSFER.name] += bands
            rows[SPECTRA.name] += bins
            rows[DRIVEN.name] += driven_rows(pair, params)
            rows[ARI.name].append(ari_row(pair, params))
    tables: Tables = {}
    for table in _TABLES:
        tables |= whole_and_by_period(table, rows[table.name])
    return tables


STAGE = Stage(
    name="autoregulation",
    version=2,
    sections=("autoregulation", "driven", "ari"),
    needs=(ChannelRow, BeatRows, StretchRows),
    run=_run,
    tables=(*_TABLES, *(BY_PERIOD[table.name] for table in _TABLES)),
)
