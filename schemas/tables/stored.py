"""The tables that record what came in and what was done to it."""

from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Column, Table

SAMPLES = "samples"
"""The raw samples: array rows (see warehouse/arrays.py), so it has no `Table`."""

SOURCE = Column("source", "text", "Absolute path of the file.")
SOURCE_SHA256 = Column(
    "source_sha256", "text", "SHA-256 of the file, followed by its companion files if it has any."
)
READ_OPTIONS = Column("read_options", "text", "The reading options that were given, as JSON.")
SOFTWARE_VERSION = Column("software_version", "text", "The release of tcdflow that did the work.")

RECORDINGS = Table(
    "recordings",
    "recording",
    (
        RECORDING_ID,
        Column("first_source", "text", "Absolute path of the file when it was first read."),
        Column("format", "text", "The reader that recognised the file."),
        Column("started_at", "time", "The device's clock at the first sample, if it can be told."),
        Column("duration_s", "float", "Length, gaps included.", "s"),
        Column("warnings", "texts", "What the reader had to tolerate."),
        SOURCE_SHA256,
        READ_OPTIONS,
        Column("opening_hash", "text", "Fingerprint of the first samples."),
    ),
)

EVENTS = Table(
    "events",
    "comment or marker",
    (
        RECORDING_ID,
        Column("time_s", "float", "Time from the first sample.", "s"),
        Column("label", "text", "The text of the comment or marker."),
    ),
)

_IDENTIFYING = ("first_source", "started_at", "duration_s")

OPEN_ENDED = Column("is_open_ended", "bool", "Whether `end_s` follows the end of a growing file.")

DECISIONS = Table(
    "decisions",
    "decision by a user",
    (
        RECORDING_ID,
        Column(CHANNEL.name, "text", "The channel that it applies to; null for all of them."),
        Column(
            "action",
            "text",
            "`period`, `exclude`, `pulseless`, `accept` or `reject`; `add` or `delete` an onset; "
            "or `done`, for the span that was reviewed.",
        ),
        Column("name", "text", "The period's name."),
        Column("start_s", "float", "Start of the span, a time within the beat, or the onset.", "s"),
        Column("end_s", "float", "End of the span; null for one beat or an onset.", "s"),
        Column("note", "text", "The user's reason."),
        Column("decided_at", "time", "When it was decided, in UTC, if that was recorded."),
        Column("reviewer", "text", "Who decided, if that was recorded."),
        OPEN_ENDED,
    ),
)

ANCHORS = Table(
    "anchors",
    "fingerprint of a few samples",
    (RECORDING_ID, Column("anchor", "int", "Recordings that share samples share anchors.")),
)

SUPERSEDED = Table(
    "superseded",
    "version of a recording that is not the current one",
    (
        RECORDING_ID,
        Column("superseded_by", "text", "The current version; null if this is it."),
        Column(
            "reason",
            "text",
            "Why it is not current: `shorter`, `corrected`, `copy`, or `restored` if another "
            "version was.",
        ),
        Column("offset_s", "float", "Time of its first sample in the current version.", "s"),
        *(each for each in RECORDINGS.columns if each.name in _IDENTIFYING),
        Column("is_kept", "bool", "False if another version contains all of it."),
    ),
)

OVERLAPS = Table(
    "overlaps",
    "two recordings that may be one examination",
    (
        RECORDING_ID,
        Column("other_id", "text", "The other recording."),
        Column("doubt", "text", "What they have in common."),
    ),
)

FORGOTTEN = Table(
    "forgotten",
    "erased examination, as one-way hashes",
    (
        Column("ids", "texts", "Tombstones of its versions' ids."),
        Column("anchors", "floats", "Anchors from all along it."),
        Column("anchor_count", "int", "How many of them a whole copy would show."),
        Column("names", "texts", "Tombstones of the ways in which a manifest could name it."),
    ),
)

SOURCES = Table(
    "sources",
    "file seen by ingestion",
    (
        SOURCE,
        Column(
            "role",
            "text",
            "`recording`; `companion`; `outdated`, a copy of a version since replaced; or `stray`.",
        ),
        Column(RECORDING_ID.name, "text", "The recording last read from it, if any."),
        Column("error", "text", "Why it could not be read as it is now."),
        READ_OPTIONS,
        Column("content_id", "text", "The id that its own content has."),
        Column("stamp", "text", "Its size and times when last seen, by which a change is noticed."),
    ),
)

RECEIPTS = Table(
    "receipts",
    "recording that a stage has dealt with",
    (
        RECORDING_ID,
        SOFTWARE_VERSION,
        Column("stage", "text", "The stage that failed on it: this one or an earlier one."),
        Column("error", "text", "Why it failed."),
    ),
)
