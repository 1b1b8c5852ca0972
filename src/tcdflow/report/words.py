"""What each code in the tables means, in a clinician's words, and the colours that go with them."""

import math
from typing import NamedTuple

NOTICE = "Research software, not a medical device. The results are not a diagnosis."

COLOURS = {
    "signal": "#25313d",
    "dense": "#9fb0bf",
    "accepted": "#0072b2",
    "rejected": "#d55e00",
    "atypical": "#b59a00",
    "reason": "#9c4300",
    "repaired": "#009e73",
    "lost": "#6b7580",
    "low": "#e69f00",
    "excluded": "#cc79a7",
}
"""Greys, and Okabe and Ito's hues for colour-blind readers. None is ever the only sign."""


class Words(NamedTuple):
    name: str
    meaning: str


class Glossary(dict[str, Words]):
    """A code from another release stands for itself."""

    def __init__(self, **entries: tuple[str, str]) -> None:
        super().__init__({code: Words(*words) for code, words in entries.items()})

    def __missing__(self, code: str) -> Words:
        return Words(code.replace("_", " "), "")


class Shading(NamedTuple):
    name: str
    colour: str
    hatch: str
    labels: tuple[str, ...]


SHADINGS = (
    Shading("Lost signal", COLOURS["lost"], "/", ("gap", "flat", "faint", "artifact", "reversed")),
    Shading("No pulse", COLOURS["lost"], "x", ("no_pulse",)),
    Shading("Spike or dropout", COLOURS["lost"], "-", ("spike", "dropout")),
    Shading("Low amplitude", COLOURS["low"], ".", ("low_amplitude",)),
    Shading("Declared pulseless", COLOURS["repaired"], "|", ("pulseless",)),
    Shading("Excluded by a user", COLOURS["excluded"], "\\", ("excluded",)),
)

KINDS = Glossary(
    cbfv=("Blood velocity", ""),
    abp=("Arterial pressure", ""),
    icp=("Intracranial pressure", ""),
    ppg=("Photoplethysmogram", ""),
)

STATUSES = Glossary(
    ok=("Measured", "Enough of the signal is true to give metrics."),
    not_analysed=("Not analysed", "There are no results under the current parameters."),
    rate_too_low=("Sampled too slowly", "There are too few samples a second to place an onset."),
    excluded=("Excluded", "A user excluded most of it."),
    no_signal=("No signal", "Most of the signal is missing, flat or too faint."),
    no_pulse=("No pulse", "What was recorded cannot be told apart from noise."),
    too_few_beats=("Too few beats", "There are not enough beats to judge and average."),
    poor_quality=("Poor quality", "There is a pulse, but too few of its beats can be trusted."),
    implausible=("Implausible", "The values are impossible in this unit: check the calibration."),
)

CAUTIONS = Glossary(
    low_amplitude=(
        "Low amplitude",
        "The pulse is regular but weak for some or all of the time, as with an occlusion or a "
        "poor probe angle. It is measured all the same.",
    ),
    irregular_rhythm=("Irregular rhythm", "Beat lengths often change abruptly."),
    slow_pulse=(
        "Slow pulse",
        "For some or all of the time there are 50 pulses a minute or fewer. If every other beat is "
        "too weak to be found, as in bigeminy, the heart rate is twice that.",
    ),
    noisy=("Noisy", "Even the accepted beats differ from one another, so peaks are less certain."),
    bridged=("Faults bridged", "Short spikes or dropouts in valid beats were drawn over."),
    clipped=("Clipped", "The peaks are cut off at a ceiling, so systole and PI read too low."),
    partial=("Partial", "The mean rests on less than half of the time."),
    unknown_unit=(
        "Unit unknown",
        "The values could not be converted to cm/s or mmHg: do not compare them with others.",
    ),
    pulseless=("Pulseless", "A user declared flow without a pulse. It counts for the mean alone."),
    unpaired=(
        "Unpaired",
        "Its delay from the other channels cannot be told, so its beats have no heartbeat number. "
        "If you know the delay, set heartbeats.pressure_delay_s.",
    ),
)

REASONS = Glossary(
    incomplete=("Incomplete", "The signal ends, or is lost, before the next onset."),
    flush=("Flush", "The pressure stands at that of the flush bag."),
    zeroed=("Zeroed", "The pressure stands at zero: the line is open to the air."),
    calibration=("Calibration", "The pressure stands still, as when a finger cuff calibrates."),
    blocked_line=("Blocked line", "The pulse has all but vanished from the pressure."),
    cuff_failure=("Failing cuff", "Diastolic pressure is impossibly low for this systolic one."),
    no_pulse=("No pulse", "It lies in a stretch that cannot be told apart from noise."),
    duration=("Duration", "It is too short or too long to be one heartbeat."),
    spike=("Spike", "It holds a brief jump above the waveform."),
    dropout=("Dropout", "It holds a brief fall of the signal."),
    low_amplitude=("Low amplitude", "Its peak or its pulse is under the limit."),
    template=("Distorted", "It is too unlike the beats around it."),
    ed=("Distance", "An outlier in its distance from the average beat (ED)."),
    cc=("Shape", "An outlier in its correlation with the average beat (CC)."),
    bl=("Length", "An outlier in beat length (BL)."),
    hfnp=("Noise", "An outlier in high-frequency noise power (HFNP)."),
    dv=("Diastole", "An outlier in diastolic variance (DV)."),
    level=("Level", "It lies far above or below both its neighbours."),
    pulse_height=("Pulse height", "Its pulse is far larger or smaller than its neighbours'."),
    foot=("Foot", "It follows a rejected beat and starts at the wrong level."),
    overruled=("Overruled", "A user rejected it."),
    excluded=("Excluded", "It overlaps a span that a user excluded."),
    no_signal=("Lost window", "Most of its window is lost signal."),
    too_few_beats=("Sparse window", "Its window has too few beats to judge it by."),
    poor_quality=("Poor window", "Too few beats of its window can be trusted."),
    implausible=("Implausible", "The values in its window are impossible in this unit."),
)

REPAIRS = Glossary(
    added=("Added", "The first pass missed this onset."),
    split=("Split", "An added onset cut this beat short."),
    merged=("Merged", "A short beat and its neighbour were made one."),
    extended=("Extended", "The onset that ended this beat was deleted as false."),
    recovered=("Recovered", "Another channel or the ECG showed where to find this onset."),
    manual=("By a user", "A user put this onset here."),
)

SPANS = Glossary(
    gap=("Gap", "The file has no samples."),
    flat=("Flat", "The signal holds one value."),
    faint=("Faint", "There is only low-level noise."),
    artifact=("Artifact", "The signal is far outside its usual range."),
    reversed=("Reversed", "Flow runs the other way than in most of the channel."),
    no_pulse=("No pulse", "The signal cannot be told apart from noise."),
    spike=("Spike", "A brief jump above the waveform."),
    dropout=("Dropout", "A brief fall of the signal."),
    low_amplitude=("Low amplitude", "The pulse is regular but weak."),
    excluded=("Excluded", "A user left it out."),
    pulseless=("Pulseless", "A user declared that the flow has no pulse."),
)

AUTOREGULATION_STATUSES = Glossary(
    no_beats=("No beats", "One of the channels has no valid beats."),
    delay_unknown=("Delay unknown", "The delay between the channels could not be measured."),
    unit_mismatch=("Units differ", "The two pressures are not in the same unit."),
    too_short=("Too short", "The recording or period is too short for this measure."),
    too_few_blocks=("Too many gaps", "Valid beats cover too few blocks."),
    too_few_windows=("Too many gaps", "Valid beats cover too few spectral windows."),
    constant=("Constant", "One of the signals does not vary."),
    too_slow=("Heart too slow", "Beats are too far apart to sample this band."),
    low_coherence=("Low coherence", "Velocity does not follow pressure closely enough."),
    negative_phase=("Negative phase", "Every phase in the band appears to have wrapped around."),
    delayed=("Delayed", "The channels are too far out of step for this index."),
    negative_response=("Negative response", "Velocity appears to fall as pressure rises."),
    poor_fit=("Poor fit", "The step response is unlike that of any grade."),
    unpaired=(
        "Unpaired",
        "The beats of the two channels cannot be matched. If you know their delay, set "
        "heartbeats.pressure_delay_s.",
    ),
    uncalibrated=("Uncalibrated", "This needs mmHg and cm/s, each with its true zero."),
    too_few_beats=("Too few beats", "Too few heartbeats are valid in both channels."),
)

MEASURES = Glossary(
    Mxa=("Mxa", "mean velocity against arterial pressure"),
    Sxa=("Sxa", "systolic velocity against arterial pressure"),
    Dxa=("Dxa", "diastolic velocity against arterial pressure"),
    Mx=("Mx", "mean velocity against perfusion pressure"),
    Sx=("Sx", "systolic velocity against perfusion pressure"),
    Dx=("Dx", "diastolic velocity against perfusion pressure"),
    PRx=("PRx", "intracranial against arterial pressure"),
)

DECISIONS = Glossary(
    period=("Period named", ""),
    exclude=("Span excluded", ""),
    pulseless=("Flow declared pulseless", ""),
    accept=("Beat accepted", ""),
    reject=("Beat rejected", ""),
    add=("Onset added", ""),
    delete=("Onset deleted", ""),
    done=("Review done", ""),
)


def cautions_of(text: str | None) -> list[str]:
    return text.split(",") if text else []


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{round(seconds, 2 if seconds < 1 else 1):g} s"
    if seconds < 3599.5:
        return "{} min {} s".format(*divmod(round(seconds), 60)).removesuffix(" 0 s")
    return "{} h {} min".format(*divmod(round(seconds / 60), 60)).removesuffix(" 0 min")


def number(value: float | None, decimals: int = 1) -> str:
    """A dash for null. A value in an odd unit, too small for `decimals`, keeps its own digits."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    if decimals == 1 and 0 < abs(value) < 1:
        return f"{value:.2g}"
    return f"{value:z,.{decimals}f}"
