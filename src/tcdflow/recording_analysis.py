"""A whole recording, analysed in memory: the tables that a warehouse would hold for it."""

import html
import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from tcdflow.analysis import GivenParameters, all_tables, analyze_beat_means, as_parameters
from tcdflow.queries.named import COMPARE, QUERIES
from tcdflow.readers import holds_beat_means, read
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Recording
from tcdflow.schemas.tables.definition import RECORDING_ID
from tcdflow.schemas.tables.stored import DECISIONS, EVENTS, OPEN_ENDED
from tcdflow.schemas.text import printable
from tcdflow.schemas.views.definitions import VIEWS
from tcdflow.signal import pipeline

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("tcdflow")

_ONLY_IN_A_WAREHOUSE = (
    *("manifest", "patterns", "failures", "sources", "versions", "parameter_sets", "provenance"),
    COMPARE.table.name,
)
_AT_A_GLANCE = (
    *("channel", "status", "mean", "unit", "pulsatility_index", "heart_rate_bpm"),
    *("beat_count", "valid_count", "coverage", "cautions"),
)
_BEAT_MEANS = (
    "It is sampled too slowly to hold waveforms, so its samples are taken for beat means. "
    "They give autoregulation, but no beats or pulse metrics."
)


class RecordingAnalysis:
    """What `analyze_recording` found. Each table is a DataFrame attribute, named as its view.

    The tables are `channels`, `windows`, `beats`, `periods`, `transfer` and all the others that
    `dir()` lists. They have the columns of the views, without `recording_id`.

    Attributes
    ----------
    recording : Recording
        The signals that were analysed, with the reader's `warnings`.
    params : Parameters
        The parameters that were used.

    Examples
    --------
    >>> from tcdflow import Recording, analyze_recording
    >>> from tcdflow.simulation import simulate
    >>> study = analyze_recording(Recording("simulated", simulate(330, abp=True).channels))
    >>> study.transfer.band.tolist()
    ['VLF', 'LF', 'HF']
    """

    def __init__(
        self, recording: Recording, params: Parameters, tables: Mapping[str, pa.Table]
    ) -> None:
        self.recording, self.params, self._tables = recording, params, dict(tables)

    def query(self, text: str, **parameters: object) -> "pd.DataFrame":
        """Run a named query, or SQL, as if this were the only recording in a warehouse.

        Parameters
        ----------
        text : str
            A name from `tcdflow query --list`, such as `by_heartbeat`, or SQL.
        **parameters
            The named query's parameters, or the value of each `$name` in the SQL.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> from tcdflow import Recording, analyze_recording
        >>> from tcdflow.simulation import simulate
        >>> study = analyze_recording(Recording("simulated", simulate(60).channels))
        >>> study.query("resampled", rate_hz=2).time_s.head(3).tolist()
        [0.0, 0.5, 1.0]
        """
        given = {name: str(value) for name, value in parameters.items() if value is not None}
        return answer_for(self, text, given).to_pandas()

    def __getattr__(self, name: str) -> "pd.DataFrame":
        if name not in table_names():
            raise AttributeError(
                f"there is no table {name!r}; choose from {', '.join(table_names())}"
            )
        frame = self.__dict__[name] = table_of(self, name).to_pandas()
        return frame

    def __dir__(self) -> list[str]:
        return ["params", "query", "recording", *table_names()]

    def __repr__(self) -> str:
        table = self._summary().to_string(index=False)
        return printable("\n".join([self._title(), table, *self._footnotes()]))

    def _repr_html_(self) -> str:
        title, *notes = (html.escape(each) for each in (self._title(), *self._footnotes()))
        table = self._summary().to_html(index=False, border=0)
        return f"<p><b>{title}</b></p>{table}" + "".join(f"<p>{note}</p>" for note in notes)

    def _title(self) -> str:
        path = self.recording.path
        return (
            f"Analysis of {path.name if path else 'a recording'}, {self.recording.duration_s:g} s"
        )

    def _summary(self) -> "pd.DataFrame":
        frame = self._tables["channels"].select(_AT_A_GLANCE).to_pandas().round(2)
        return frame.astype(object).where(frame.notna(), "")

    def _footnotes(self) -> list[str]:
        filled = (f"{name} ({len(rows):,})" for name, rows in self._tables.items() if len(rows))
        warnings = (f"Warning: {warning}" for warning in warnings_of(self))
        return [f"Tables with rows: {', '.join(filled) or 'none'}.", *warnings]


def analyze_recording(
    path_or_recording: str | PathLike[str] | Recording,
    params: GivenParameters = None,
    *,
    decisions: str | PathLike[str] | None = None,
) -> RecordingAnalysis:
    """Analyse all the channels of a recording together, with no warehouse.

    Parameters
    ----------
    path_or_recording : path or Recording
        A file, or what `read` returned for a file that needs reading options. A file of evenly
        spaced beat means has no beats, but gives the tables of autoregulation.
    params : Parameters, dict or path, optional
        Changes from the defaults, such as `{"quality": {"fence": 2.0}}`, or a TOML file of them.
    decisions : path, optional
        A CSV or xlsx table of periods, exclusions and overruled beats, as for `tcdflow review`.
        Rows about other files are passed over. Without a `file` column, every row applies.

    Returns
    -------
    RecordingAnalysis
        Every table as a DataFrame attribute. `plot` draws it.

    Raises
    ------
    InputError
        If the recording or the decisions cannot be trusted.
    UsageError
        If an argument is wrong.

    Examples
    --------
    >>> from tcdflow import Recording, analyze_recording
    >>> from tcdflow.simulation import simulate
    >>> recording = Recording("simulated", simulate(60, abp=True).channels)  # or a file's path
    >>> study = analyze_recording(recording)
    >>> study.channels[["kind", "unit", "status"]].values.tolist()
    [['cbfv', 'cm/s', 'ok'], ['abp', 'mmHg', 'ok']]
    """
    checked, recording = as_parameters(params), _as_recording(path_or_recording)
    decided: list[dict[str, object]] = []
    tables = all_tables(recording, checked)
    if decisions is not None:
        from tcdflow.cohort.decisions.one_recording import decisions_for

        decided, messages = decisions_for(recording, tables, Path(decisions).expanduser())
        for message in messages:
            log.warning("%s", message)
        tables = all_tables(recording, checked, decided)
    if holds_beat_means(recording):
        if any(row["action"] != "period" for row in decided):
            raise UsageError(
                f"{decisions}: the recording holds beat means, for which decisions can only name "
                "periods. Delete the other rows, and leave bad stretches out of the periods."
            )
        tables |= analyze_beat_means(recording, checked, decided)
        recording = replace(recording, warnings=(*recording.warnings, _BEAT_MEANS))
    given = {
        EVENTS.name: EVENTS.without(RECORDING_ID).from_rows(list(map(vars, recording.events))),
        DECISIONS.name: DECISIONS.without(RECORDING_ID).without(OPEN_ENDED).from_rows(decided),
    }
    return RecordingAnalysis(recording, checked, tables | given)


def table_names() -> list[str]:
    """Of all that a warehouse would hold about one recording."""
    made = (table.name for stage in pipeline.STAGES for table in stage.tables)
    views = (view.table.name for view in VIEWS if not view.table.name.startswith("all_"))
    return [name for name in dict.fromkeys((*made, *views)) if name not in _ONLY_IN_A_WAREHOUSE]


def query_names() -> list[str]:
    return [name for name in QUERIES if name not in _ONLY_IN_A_WAREHOUSE]


def table_of(study: RecordingAnalysis, name: str) -> pa.Table:
    return study._tables[name] if name in study._tables else answer_for(study, name, {})


def warnings_of(study: RecordingAnalysis) -> list[str]:
    """The reader's, and what the protocol asks for that the recording lacks."""
    unmet = (
        f"The protocol's {row['part']} {row['name']!r} has the status {row['status']}"
        + (f": {row['lacking']!r} was not found." if row["lacking"] else ".")
        for row in study._tables["protocol"].to_pylist()
        if row["status"] != "ok"
    )
    return [*study.recording.warnings, *unmet]


def answer_for(study: RecordingAnalysis, text: str, given: Mapping[str, str]) -> pa.Table:
    from tcdflow.queries.running import answer
    from tcdflow.warehouse.one_recording import database_of

    with database_of(study.recording, study._tables) as db:
        return answer(db, text, given)


def _as_recording(source: object) -> Recording:
    if isinstance(source, str | PathLike):
        return read(Path(source).expanduser(), beat_means=True)
    if not isinstance(source, Recording):
        raise UsageError(
            f"cannot analyse a {type(source).__name__}; give a file's path or what read() "
            "returned, or give one signal's samples to analyze()"
        )
    labels = [channel.label for channel in source.channels]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise UsageError(f"two channels are labelled {repeated[0]!r}; give each its own label")
    return source
