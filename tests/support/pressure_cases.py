"""Pressure and velocity for the tests of `signal/autoregulation`."""

from dataclasses import replace

import numpy as np

from shared_data import shared
from tcdflow import Channel, Parameters, Recording
from tcdflow.analysis import analyze_beat_means
from tcdflow.schemas.tables.autoregulation import PRESSURE_TABLES
from tcdflow.signal.in_memory import InMemory


def carnet_sample():
    """(pressure, left velocity): real beat means at 10 Hz."""
    columns = np.genfromtxt(shared("carnet_sample.csv"), delimiter=",", names=True)
    return columns["abp"], columns["mcav_l"]


def of_beat_means(table, abp, velocity, rate_hz=10, **sections):
    channels = (
        Channel("abp", abp, rate_hz, "mmHg", "abp"),
        Channel("v", velocity, rate_hz, "cm/s", "cbfv"),
    )
    tables = analyze_beat_means(Recording("means", channels), Parameters.model_validate(sections))
    return tables[table].to_pylist()


def analysed(channels, periods=(), **sections):
    """A function from a table's name to its DataFrame. A period is (name, start_s, end_s)."""
    decisions = [
        {"channel": None, "action": "period", "name": name, "start_s": start_s, "end_s": end_s}
        for name, start_s, end_s in periods
    ]
    params = Parameters.model_validate(sections)
    results = InMemory(Recording("simulated", tuple(channels)), params, decisions)
    tables = {table.name: table for table in PRESSURE_TABLES}
    return lambda name: results.rows(tables[name]).to_pandas()


def cut(channels, start_s, end_s):
    return [
        replace(
            each, samples=each.samples[round(start_s * each.rate_hz) : round(end_s * each.rate_hz)]
        )
        for each in channels
    ]


def with_pressure(channels, change):
    """`change` takes the pressure's channel, and returns the fields to replace."""
    return [replace(each, **change(each)) if each.kind == "abp" else each for each in channels]


def delayed(channels, delay_s):
    return with_pressure(
        channels, lambda abp: {"samples": np.roll(abp.samples, round(delay_s * abp.rate_hz))}
    )
