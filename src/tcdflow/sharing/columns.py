"""The allow-list: what de-identification does with each column.

Numbers and flags pass. Any other column is emptied unless it is listed here, and a test fails
until it is. List it as `column` for every view, or as `view.column`, which goes first.
"""

import re
from enum import Enum, auto

from tcdflow.schemas.tables.definition import Column


class Rule(Enum):
    PASS = auto()
    """Only for words that tcdflow itself chooses, with nothing in them from a file or a user."""
    EMPTY = auto()
    WITHHOLD = auto()
    """A fixed text shows that there was a message."""
    EVENT = auto()
    RECORDING = auto()
    FILE = auto()
    SUBJECT = auto()
    CHANNEL = auto()
    NAME = auto()
    """A name that a user gave, as to a period. It gets a pseudonym."""
    VESSEL = auto()
    UNIT = auto()
    SETTINGS = auto()
    PARAMETER_SET = auto()


_COLUMNS = {
    Rule.PASS: """
        status cautions kind side direction reject_reason repair measure band action role stage
        format software_version spans.label versions.reason origin part form
    """,
    Rule.EMPTY: """
        started_at visit group depth note further manifest pattern first_source source_sha256
        decided_at reviewer
    """,
    Rule.WITHHOLD: "warnings warning error",
    Rule.EVENT: "events.label markers.label",
    Rule.RECORDING: "recording_id superseded_by",
    Rule.FILE: "file source",
    Rule.SUBJECT: "subject",
    Rule.CHANNEL: "channel pressure_channel icp_channel left_channel right_channel",
    Rule.NAME: "period response decisions.name protocol.name lacking",
    Rule.VESSEL: "vessel",
    Rule.UNIT: "unit",
    Rule.SETTINGS: "parameters read_options",
    Rule.PARAMETER_SET: "parameter_set",
}
_RULES = {name: rule for rule, names in _COLUMNS.items() for name in names.split()}
_NUMBERS = ("bool", "int", "float", "floats")
_NAMES_A_DATE = re.compile(r"(^|_)(at|date|day|year|age|birth|(time)?stamp)($|_)")


def rule_for(view: str, column: Column) -> Rule | None:
    """None for a column that has not been classified."""
    listed = _RULES.get(f"{view.removeprefix('all_')}.{column.name}") or _RULES.get(column.name)
    is_measurement = column.type in _NUMBERS and not _NAMES_A_DATE.search(column.name)
    return listed or (Rule.PASS if is_measurement else None)
