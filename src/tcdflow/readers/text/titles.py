"""A title above a table that has no header looks like one, and may be the patient's name."""

from dataclasses import replace

from tcdflow.readers.channels import labels
from tcdflow.readers.redaction import has_date
from tcdflow.readers.tables.column_roles import TELLING, Role, is_assigned, role_of
from tcdflow.readers.text.layout import Layout
from tcdflow.readers.text.timestamps import match_clock
from tcdflow.schemas import units
from tcdflow.schemas.options import ReadOptions


def without_title(layout: Layout, options: ReadOptions) -> Layout:
    """Keep only the labels that their own words, a units row or the user show to be labels."""
    filled = [label for label in layout.labels if label]
    if not filled or any(is_assigned(label, options) for label in filled):
        return layout
    if any(map(has_date, filter(None, layout.units))):
        layout = replace(layout, units=[None] * len(layout.units))
    if layout.value_width == len(layout.labels) == 1:
        label, unit = _lone_label(filled[0], layout.units[0])
        return replace(layout, labels=[label], units=[unit])
    telling = sum(role_of(label) in (*TELLING, Role.EVENTS) for label in filled)
    is_header = (
        any(layout.units)
        or telling > sum(match_clock(label) is not None for label in filled)
        or 2 * sum(map(labels.is_familiar, filled)) > len(filled)
    )
    return layout if is_header else replace(layout, labels=[""] * len(layout.labels))


def _lone_label(label: str, unit: str | None) -> tuple[str, str | None]:
    """Any line fits a single column, so `Jane Roe MCA left` is cut down to `MCA left`."""
    name, own_unit = units.split_unit(label)
    unit = unit or own_unit
    meaning = labels.interpret(name, unit)
    if labels.is_familiar(name) and not has_date(name):
        return label, unit
    if meaning.kind is None:  # a unit alone could make a pulse of what its label rules out
        return (label if unit else ""), unit
    words = (word for word in name.split() if not has_date(word))
    kept = " ".join(word for word in words if labels.is_familiar(word, in_part=True))
    if kept == name:
        return label, unit
    return (kept if labels.interpret(kept, unit) == meaning else ""), unit
