"""A recording's results as Matplotlib figures, for notebooks and image files."""

import math
from numbers import Real
from pathlib import Path
from typing import Literal, get_args

from matplotlib.figure import Figure

from tcdflow.analysis import Analysis, GivenParameters
from tcdflow.readers import holds_beat_means
from tcdflow.recording_analysis import RecordingAnalysis, analyze_recording
from tcdflow.report.figures import autoregulation
from tcdflow.report.figures.canvas import image
from tcdflow.report.figures.responses import responses
from tcdflow.report.figures.waveforms import waveforms
from tcdflow.report.files import write_whole
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import Recording
from tcdflow.signal.pipeline import STAGES

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")

FigureName = Literal["waveforms", "spectra", "ari", "responses"]


def plot(
    source: RecordingAnalysis | Analysis | Recording,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    params: GivenParameters = None,
    figure: FigureName | None = None,
    period: str | None = None,
) -> Figure:
    """Draw a recording's waveforms with their beats, or one of its analyses.

    Parameters
    ----------
    source : RecordingAnalysis, Analysis or Recording
        What `analyze_recording`, `analyze` or `read` returned.
    start_s, end_s : float, optional
        What the waveforms show. Metrics and average beats are of the whole signal.
    params : Parameters, dict or path, optional
        For a Recording, which is analysed first.
    figure : {"waveforms", "spectra", "ari", "responses"}, optional
        The waveforms with markers, periods and CO2; gain, phase and coherence; the step response
        with its fit; or the protocol's response curves. By default the first, or for a file of
        beat means the second.
    period : str, optional
        For spectra and ari: those of this period, instead of the whole recording.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it. Its `savefig` saves it.

    Examples
    --------
    >>> import tcdflow
    >>> from tcdflow.simulation import simulate
    >>> recording = tcdflow.Recording("simulated", simulate(330, abp=True).channels)
    >>> study = tcdflow.analyze_recording(recording)
    >>> tcdflow.plot(study, 10, 20).savefig("beats.png")
    >>> tcdflow.plot(study, figure="spectra").savefig("spectra.png")
    """
    if figure not in (None, *get_args(FigureName)):
        raise UsageError(f"figure is {figure!r}; choose from {', '.join(get_args(FigureName))}")
    study = _analysed(source, params)
    figure = figure or ("spectra" if holds_beat_means(study.recording) else "waveforms")
    if figure != "waveforms" and (start_s, end_s) != (None, None):
        raise UsageError(f"start_s and end_s are for the waveforms, not for {figure}")
    if period is not None and figure not in ("spectra", "ari"):
        raise UsageError(f"period is for spectra and ari, not for {figure}")
    if figure == "waveforms":
        view = _view(start_s, end_s, study.recording.duration_s)
        return waveforms(study.recording, study._tables, view, study.params)
    if isinstance(source, Analysis):
        raise UsageError(f"{figure} needs a whole recording; plot what analyze_recording() returns")
    if figure == "responses":
        return responses(study._tables, study.params.protocol)
    draw = autoregulation.spectra if figure == "spectra" else autoregulation.step_responses
    return draw(study._tables, period)


def check_image_path(path: Path) -> None:
    """Call it before the analysis, so that a wrong name costs no wait."""
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise UsageError(
            f"{path}: a plot is saved as {', '.join(IMAGE_SUFFIXES)}. End its name with one of "
            "those. For a zoomable HTML page, use `tcdflow report`."
        )


def save_plot(study: RecordingAnalysis, path: Path, figure: FigureName | None = None) -> None:
    check_image_path(path)
    write_whole(path, image(plot(study, figure=figure), path.suffix.lower()[1:]))


def _analysed(source: object, params: GivenParameters) -> RecordingAnalysis:
    if isinstance(source, Recording):
        return analyze_recording(source, params)
    if not isinstance(source, Analysis | RecordingAnalysis):
        raise UsageError(
            f"cannot plot a {type(source).__name__}; give the result of analyze_recording(), "
            "analyze() or read()"
        )
    if params is not None:
        name = "analyze" if isinstance(source, Analysis) else "analyze_recording"
        raise UsageError(f"params cannot change an analysis that is done; give them to {name}()")
    if isinstance(source, RecordingAnalysis):
        return source
    made = source._results
    tables = {table.name: made.rows(table) for stage in STAGES for table in stage.tables}
    return RecordingAnalysis(made.recording, made.params, tables)


def _view(start_s: float | None, end_s: float | None, duration_s: float) -> tuple[float, float]:
    if start_s is None and end_s is None:
        return 0.0, duration_s
    first, last = 0 if start_s is None else start_s, math.inf if end_s is None else end_s
    numbers = isinstance(first, Real) and isinstance(last, Real)
    if not (numbers and max(first, 0) < min(last, duration_s)):
        raise UsageError(
            f"start_s={start_s!r} and end_s={end_s!r} hold no signal; "
            f"give rising times in seconds, within 0 to {duration_s:g}"
        )
    return max(first, 0), min(last, duration_s)
