"""What to tell a user about the channels that are not analysed, so that none is lost unnoticed."""

import re

import numpy as np

from tcdflow.readers.channels import labels
from tcdflow.readers.channels.held_trend import is_held_trend
from tcdflow.readers.channels.pulse_shape import looks_like_a_pulse
from tcdflow.schemas import units
from tcdflow.schemas.recording import KINDS, MIN_RATE_HZ, Channel, Kind, Recording

_SAFE_IN_QUOTES = re.compile(r"\w[\w .,/()\[\]#+-]*")


def channel_option(channel: Channel, kind: str, number: int | None = None) -> str:
    """As it can be pasted into any shell: cmd.exe knows no single quotes."""
    is_safe = _SAFE_IN_QUOTES.fullmatch(channel.label)
    return f'--channel "{channel.label if is_safe or number is None else number}={kind}"'


def warning_about(channel: Channel, number: int) -> str | None:
    """None for a trend under a trend's label, an ECG, CO2 and whatever else has no pulse."""

    def option(kind: str) -> str:
        return channel_option(channel, kind, number)

    if kind := labels.interpret(channel.label, channel.unit).kind:
        return (
            f"'{channel.label}' holds each value for about a beat or longer, so it is taken for a "
            f"trend. If it is a waveform, give {option(kind)}."
        )
    usual = units.conversion(channel.unit)[0]
    if usual == units.VELOCITY and _varies(channel):
        sign, remedy = "has a velocity's unit", f"If it is blood velocity, give {option('cbfv')}"
    elif _may_be_a_pulse(channel) and looks_like_a_pulse(channel.samples, channel.rate_hz):
        sign, remedy = "looks like a pulse", f"Give {option('KIND')} ({', '.join(KINDS)})"
        if usual == units.PRESSURE:
            remedy = f"Give {option('abp')} or {option('icp')}"
    else:
        return None
    return (
        f"'{channel.label}' {sign}, but is not analysed: its label does not name a waveform that "
        f"tcdflow knows. {remedy}; {option('ignore')} silences this."
    )


def candidates_for(kind: Kind, recording: Recording) -> list[Channel]:
    """The channels that might be of a kind that the recording lacks, the likeliest first."""
    usual = units.USUAL_UNITS[kind]
    has_beats = any(each.rate_hz >= MIN_RATE_HZ for each in recording.pulse_channels)
    found = [
        channel
        for channel in recording.channels
        if channel.kind is None
        and labels.suits(kind, channel.unit or "")
        and _may_be_a_pulse(channel)
        and (not has_beats or looks_like_a_pulse(channel.samples, channel.rate_hz))
    ]
    return sorted(found, key=lambda channel: units.conversion(channel.unit)[0] != usual)


def _may_be_a_pulse(channel: Channel) -> bool:
    if channel.rate_hz >= labels.ECHO_RATE_HZ[0] and labels.ECHO_PART.fullmatch(channel.label):
        return False
    return not labels.names_another_signal(channel.label) and _varies(channel)


def _varies(channel: Channel) -> bool:
    """Neither empty, nor constant, nor a held trend."""
    samples = channel.samples
    if not np.fmin.reduce(samples, initial=np.inf) < np.fmax.reduce(samples, initial=-np.inf):
        return False
    return channel.rate_hz < MIN_RATE_HZ or not is_held_trend(samples, channel.rate_hz)
