"""`tcdflow evaluate`: validate the methods on a lab's own annotations."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from tcdflow.cli.options import NO_READING, NO_TUNING, OutputFormat, Reading, Tuning
from tcdflow.cli.output import progress_bar, say, show
from tcdflow.schemas.errors import InputError, UsageError

if TYPE_CHECKING:
    from tcdflow.evaluation.annotations import Annotated as AnnotatedChannel
    from tcdflow.evaluation.annotations import Annotations
    from tcdflow.evaluation.pairing import Pairing
    from tcdflow.evaluation.ratings import RatedChannel
    from tcdflow.schemas.parameters import Parameters

app = App(name="evaluate", help="Validate detection and rejection on your own annotations.")

BeatsFile = Annotated[
    Path,
    Parameter(help="A table with onset_s or peak_s and, where needed, file and channel columns."),
]
RatingsFile = Annotated[
    Path,
    Parameter(help="A table with onset_s, accepted and, where needed, file, channel and rater."),
]
RecordingFile = Annotated[
    Path | None, Parameter(help="The recording, if the table has no file column.")
]
LandmarkOption = Annotated[
    Literal["onset", "peak"] | None,
    Parameter(help="What the times mark. By default the column's name says, with onsets first."),
]


@app.command(sort_key=1)
def beats(
    annotations: BeatsFile,
    recording: RecordingFile = None,
    /,
    *,
    table: Literal["summary", "intervals"] | None = None,
    interval: tuple[float, ...] = (),
    landmark: LandmarkOption = None,
    detected: Path | None = None,
    format: OutputFormat = "table",
    tuning: Tuning = NO_TUNING,
    reading: Reading = NO_READING,
) -> None:
    """Pair detected beats with annotated ones.

    Each annotation claims its nearest detection, accepted or not, and a detection claimed twice
    goes to the nearer annotation. What is left over is a false negative (fn) or a false positive
    (fp). bias_ms is positive if detections are late. With several channels, a last row pools them.

    Parameters
    ----------
    table
        summary (the default) is Canac's table 1. intervals is Canac's table 2, with sensitivity
        and positive predictivity at each acceptance interval: by default Canac's for onsets and
        Aboy's for peaks. There, a pair outside the interval is both a miss and an extra.
    interval
        An acceptance interval in ms; may be repeated. It implies --table intervals.
    detected
        Score this table of another detector's times instead; no recording is read.
    """
    from tcdflow.evaluation import tables
    from tcdflow.evaluation.annotations import read_annotations
    from tcdflow.evaluation.detection import detect, pair_annotated_span

    if not all(0 <= each < math.inf for each in interval):
        raise UsageError("--interval is a time in ms, from 0 up, such as 48.")
    if interval and table == "summary":
        raise UsageError("--table summary has no acceptance intervals. Leave out one of the two.")
    if detected and (recording or tuning != NO_TUNING):
        raise UsageError("--detected runs no detector. Leave out the recording and the parameters.")
    params = tuning.resolve()
    truth = read_annotations(annotations, landmark=landmark)
    scored = list(_against_table(truth, detected)) if detected else []
    for each in () if detected else _channels(truth, recording, reading):
        (marks,) = each.marks.values()
        pairing = pair_annotated_span(marks.times_s, detect(each.channel, params, truth.landmark))
        scored.append((each.file, each.channel.label, pairing))
    if interval or table == "intervals":
        rows = tables.interval_rows(scored, interval or tables.ACCEPTANCE_MS[truth.landmark])
    else:
        rows = tables.summary_rows(scored)
    show(tables.as_table(rows), format)


@app.command(sort_key=2)
def sweep(
    annotations: BeatsFile,
    recording: RecordingFile = None,
    /,
    *,
    vary: tuple[str, ...] = (),
    landmark: LandmarkOption = None,
    format: OutputFormat = "table",
    tuning: Tuning = NO_TUNING,
    reading: Reading = NO_READING,
) -> None:
    """Vary one parameter at a time and count the errors, as in Canac's table 5.

    The default detector has no threshold line, so onsets.peak_count, initial_s and initial_factor
    do nothing. Add --preset published to sweep the method as printed.

    Parameters
    ----------
    vary
        stage.name=value,value,... to try instead of the paper's; may be repeated.
    """
    from tcdflow.evaluation import detection, tables
    from tcdflow.evaluation.annotations import read_annotations

    values: dict[str, list[object]] = {}
    for assignment in vary:
        name, _, listed = assignment.partition("=")
        tried = [text.strip() for text in listed.strip(" []").split(",") if text.strip()]
        if not tried:
            raise UsageError(f"--vary {assignment!r}: write it like onsets.threshold=0.5,0.6.")
        values.setdefault(name.strip(), []).extend(tried)
    params = tuning.resolve()
    truth = read_annotations(annotations, landmark=landmark)
    points = detection.sweep(
        (
            (each.channel, marks.times_s)
            for each in _channels(truth, recording, reading)
            for marks in each.marks.values()
        ),
        params=params,
        values=values or detection.TABLE_5,
        landmark=truth.landmark,
    )
    show(tables.as_table(tables.sweep_rows(points)), format)
    if idle := detection.without_effect(values or detection.TABLE_5, params):
        say(
            f"No effect on this detector, which has no threshold line: {', '.join(idle)}. "
            "Add --preset published to sweep the method as printed."
        )


@app.command(sort_key=3)
def raters(
    ratings: RatingsFile,
    recording: RecordingFile = None,
    /,
    *,
    table: Literal["agreement", "differences", "improvement"] = "agreement",
    format: OutputFormat = "table",
    tuning: Tuning = NO_TUNING,
    reading: Reading = NO_READING,
) -> None:
    """Compare beat rejection with your raters, and the raters with each other.

    The statistics are Jaleleddini's (2020, section II-D), over the beats that both sides rated,
    with windows as the paper's intervals, and mean and PI as its metrics. A rating applies to the
    detected beat that holds its time; an onset_s may be 0.15 s early. The algorithm's verdict is
    that on the beat itself, before any window is refused as a whole.

    Parameters
    ----------
    table
        agreement is the confusion matrix and Cohen's kappa; differences is D and I in each
        window; improvement is S_pos and S_neg, whose normalised row reaches 2 for a perfect
        match. A window in which either side accepts no beat adds nothing.
    """
    from tcdflow.evaluation import tables
    from tcdflow.evaluation.annotations import read_annotations

    params = tuning.resolve()
    channels = _rated(read_annotations(ratings, rated=True), recording, reading, params)
    rows = {
        "agreement": tables.agreement_rows,
        "differences": tables.difference_rows,
        "improvement": tables.improvement_rows,
    }[table](tables.compare(channels, params.quality.window_s))
    show(tables.as_table(rows), format)


@app.command(sort_key=4)
def rank(
    ratings: RatingsFile,
    recording: RecordingFile = None,
    /,
    *,
    output: Path | None = None,
    rater: str | None = None,
    iterations: int = 1000,
    seed: int = 0,
    format: OutputFormat = "table",
    tuning: Tuning = NO_TUNING,
    reading: Reading = NO_READING,
) -> None:
    """Rank all 31 feature sets by how well they reproduce your raters' metrics.

    The score is the normalised S_pos - S_neg, and of equal sets the smaller leads. best_share is
    the share of resamples in which no set scored higher. The other rejection rules stay on; add
    --preset published to rank the features alone.

    Parameters
    ----------
    output
        Write the best set, and the run's other settings, to this .toml file for
        `tcdflow reprocess --params`.
    rater
        Rank against this rater only, not all together.
    iterations
        Resamples in the bootstrap.
    seed
        Seed of the bootstrap.
    """
    from tcdflow.evaluation import tables
    from tcdflow.evaluation.annotations import read_annotations

    if output and (output.suffix.lower() != ".toml" or not output.parent.is_dir()):
        raise UsageError(f"--output {output}: give a .toml file in a folder that exists.")
    params = tuning.resolve()
    truth = read_annotations(ratings, rated=True)
    names = sorted({name for marks in truth.marks.values() for name in marks})
    if rater is not None and rater not in names:
        raise UsageError(f"{ratings} has no rater {rater!r}. Choose from: {', '.join(names)}.")
    channels = _rated(truth, recording, reading, params)
    ranks = tables.rank(channels, [rater] if rater else names, iterations, seed)
    advice = "--output FILE.toml saves it as a parameter file."
    if output:
        try:
            output.write_text(tables.parameter_file(params, ranks[0]), encoding="utf-8")
        except OSError as error:
            raise UsageError(f"{output}: {error.strerror}. Choose another --output.") from error
        advice = f"Apply it with: tcdflow reprocess --params {output}"
    show(tables.as_table(tables.rank_rows(ranks)), format)
    say(f"{ranks[0].features} is best. {advice}")


def _channels(
    annotations: "Annotations", recording: Path | None, reading: Reading
) -> Iterator["AnnotatedChannel"]:
    from tcdflow.evaluation.annotations import annotated_channels

    with progress_bar("Channels") as advance:
        channels = annotated_channels(annotations, recording, reading.resolve())
        for done, each in enumerate(channels, 1):
            yield each
            advance(done, len(annotations.marks))


def _against_table(truth: "Annotations", detected: Path) -> Iterator[tuple[str, str, "Pairing"]]:
    import numpy as np

    from tcdflow.evaluation.annotations import read_annotations
    from tcdflow.evaluation.detection import pair_annotated_span

    found = read_annotations(detected, landmark=truth.landmark).marks
    if len(found) == 1 == len(truth.marks):
        (key,), (other,) = truth.marks, found
        if all(a == b or not (a and b) for a, b in zip(key, other, strict=True)):
            found = {key: found[other]}
    if not found.keys() & truth.marks.keys():
        problem = f"has no file and channel in common with {truth.path}. Name them the same way."
        raise InputError(detected, problem)
    for key, by_rater in truth.marks.items():
        (marks,) = by_rater.values()
        times_s = next((each.times_s for each in found.get(key, {}).values()), np.empty(0))
        yield *key, pair_annotated_span(marks.times_s, times_s)


def _rated(
    ratings: "Annotations", recording: Path | None, reading: Reading, params: "Parameters"
) -> Iterator[tuple[str, "RatedChannel"]]:
    from tcdflow.evaluation.ratings import RatedChannel

    total = unmatched = 0
    for each in _channels(ratings, recording, reading):
        rated = RatedChannel(each, params, at_onsets=ratings.column == "onset")
        total += sum(len(marks.times_s) for marks in each.marks.values())
        unmatched += rated.unmatched
        yield each.file, rated
    if unmatched == total:
        problem = "rates no complete beat that was detected. Check the times, file and channel."
        raise InputError(ratings.path, problem)
    if unmatched:
        say(f"{unmatched} of {total} ratings fall on no complete beat and are left out.")
