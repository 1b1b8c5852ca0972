"""The tables of results: channels, windows, periods, beats and spans."""

from dataclasses import replace

from tcdflow.schemas.tables.definition import CHANNEL, END, RECORDING_ID, START, Column, Table

_UNIT = "the channel's unit"


def _metrics(beat: str, *, mean: str, divisor: str, upstroke: str, rate: str) -> tuple[Column, ...]:
    return (
        Column("mean", "float", mean, _UNIT),
        Column("systolic", "float", f"Highest point of {beat}.", _UNIT),
        Column("diastolic", "float", f"Lowest point of {beat}.", _UNIT),
        Column(
            "pulsatility_index",
            "float",
            f"Gosling's (systolic - diastolic) over {divisor}. Null without a true zero.",
        ),
        Column(
            "resistance_index",
            "float",
            "Pourcelot's (systolic - diastolic) / systolic; null where the other index is.",
        ),
        Column("heart_rate_bpm", "float", rate, "1/min"),
        Column("upstroke_time_s", "float", upstroke, "s"),
        Column("acceleration", "float", "Mean slope of that upstroke.", f"{_UNIT} per s"),
    )


_SUMMARY = (
    Column(
        "status",
        "text",
        "ok, or why the metrics are null: rate_too_low, no_signal, no_pulse, too_few_beats, "
        "poor_quality, implausible or excluded.",
    ),
    Column("beat_count", "int", "Onsets detected."),
    Column("accepted_count", "int", "Beats in the average beat."),
    *_metrics(
        "the average accepted beat",
        mean="Time average of the samples in valid beats, and in spans declared pulseless. Under "
        "the published preset, that of the average accepted beat.",
        divisor="the time average of the accepted beats, which can differ from `mean`",
        upstroke="From the foot to the first peak of the average accepted beat.",
        rate="Heartbeats per minute of valid beats.",
    ),
    Column("p2_p1_ratio", "float", "Median P2/P1 of the accepted ICP beats that have one."),
    Column("sqi", "float", "Mean signal quality index of the accepted beats, 0 to 100."),
    Column("artifact_index", "float", "Share of complete beats that are artifacts.", "%"),
    Column(
        "cautions",
        "text",
        "Cautions about a result, separated by commas: low_amplitude, irregular_rhythm, "
        "slow_pulse, noisy, bridged, clipped, partial, unknown_unit, pulseless, unpaired. "
        "Null if there is none.",
    ),
    Column("average_waveform", "floats", "The average accepted beat, at rate_hz.", _UNIT),
)
_COVERAGE = (
    Column("valid_count", "int", "Beats that are true measurements."),
    Column("coverage", "float", "Share of the time that is behind `mean`, from 0 to 1."),
)

CHANNELS = Table(
    "channels",
    "analysed channel",
    (
        RECORDING_ID,
        CHANNEL,
        Column("kind", "text", "cbfv (blood velocity), abp, icp or ppg."),
        Column("vessel", "text", "The insonated vessel, such as MCA, if known."),
        Column("side", "text", "left or right, if known."),
        Column(
            "unit",
            "text",
            "Unit of the results: cm/s or mmHg where the file's unit converts to it, otherwise "
            "the file's own. Null if the file names none.",
        ),
        Column("rate_hz", "float", "Sampling rate.", "Hz"),
        Column(
            "direction",
            "text",
            "toward if a velocity's pulse points up in the file, or away if it points down and "
            "was turned over. Its shape decides, unless `screen.direction` does. A device that "
            "exports flow away from the probe as positive gives toward. Null for other kinds, and "
            "without a result.",
        ),
        *_SUMMARY,
        *_COVERAGE,
    ),
)

WINDOWS = Table(
    "windows", "channel and window", (RECORDING_ID, CHANNEL, START, END, *_SUMMARY, *_COVERAGE)
)

PERIODS = Table(
    "periods",
    "channel and period name",
    (
        RECORDING_ID,
        CHANNEL,
        Column("period", "text", "The user's name for it. Stretches of one name are pooled."),
        replace(START, meaning="Start of its first stretch, from the recording's first sample."),
        replace(END, meaning="End of its last stretch."),
        *_SUMMARY,
        *_COVERAGE,
    ),
)

BEATS = Table(
    "beats",
    "onset",
    (
        RECORDING_ID,
        CHANNEL,
        Column("onset_s", "float", "The foot of the upstroke.", "s"),
        Column("peak_s", "float", "The systolic peak (P1).", "s"),
        Column("duration_s", "float", "To the next onset; null before a gap or the end.", "s"),
        Column("accepted", "bool", "Whether it is valid, and typical enough for the average beat."),
        Column("reject_reason", "text", "Why it is not accepted."),
        Column("overruled", "bool", "Whether a user decided on this beat."),
        Column("sqi", "float", "Signal quality index: likeness to the usual beat, 0 to 100."),
        Column("artifact", "bool", "Whether the automatic checks find it false."),
        Column("low_amplitude", "bool", "Whether its peak or pulse is under the kind's limit."),
        Column(
            "repair",
            "text",
            "none; added, split, merged or extended by beat-length repair; recovered through "
            "another channel; or manual, if a user put the onset there.",
        ),
        Column("shift_s", "float", "How far alignment moved the onset.", "s"),
        Column("ed", "float", "Euclidean distance from the window's average beat.", _UNIT),
        Column("cc", "float", "Highest normalised cross-correlation with that average beat."),
        Column("bl", "float", "Beat length.", "s"),
        Column("hfnp", "float", "High-frequency noise power: above 15 Hz over below it."),
        Column("dv", "float", "Diastolic variance: of the beat's last 20%.", f"{_UNIT} squared"),
        *_metrics(
            "the beat",
            mean="Time average of the beat.",
            divisor="`mean`",
            upstroke="From `onset_s` to `peak_s`.",
            rate="60 over the duration of the beat.",
        ),
        Column("p2_p1_ratio", "float", "ICP only: P2 over P1, where P2 can be told apart."),
        Column("valid", "bool", "Whether it is a true measurement, however unusual."),
        Column("heartbeat", "int", "The same number in every channel; null if it cannot be told."),
    ),
)

SPANS = Table(
    "spans",
    "labelled interval of a channel",
    (
        RECORDING_ID,
        CHANNEL,
        START,
        END,
        Column(
            "label",
            "text",
            "Lost signal (gap, flat, faint, artifact or reversed), a short fault (spike or "
            "dropout), no_pulse, low_amplitude, or declared excluded or pulseless by a user.",
        ),
    ),
)
