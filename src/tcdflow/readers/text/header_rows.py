"""Labels that are spread over several header rows, as `MCA` above `Left` and `Right`."""

from collections.abc import Sequence
from dataclasses import astuple

from tcdflow.readers.channels import labels
from tcdflow.schemas import units

Row = Sequence[str]


def merged_labels(
    names: Row, under: Sequence[Row], over: Sequence[Row]
) -> tuple[list[str], set[str]]:
    """The labels, and the cells under them that went into one and so are not units.

    Only words that labels use are taken from the other rows, which may hold a patient's name.
    """
    merged, used = list(names), set()
    for row in under:
        if any(row[len(merged) :]):
            merged += [""] * (len(row) - len(merged))
        for index, (name, cell) in enumerate(zip(_spread(merged), row, strict=False)):
            is_word = cell[:1].isalpha() and labels.is_familiar(cell) and not units.is_unit(cell)
            is_side = len(cell) > 1 and labels.interpret(cell).side
            if is_word and cell != name and (is_side or labels.interpret(name).kind):
                merged[index] = f"{name} {cell}".strip()
                used.add(cell)
    for row in over:
        if all(labels.is_familiar(cell) for cell in row if cell):
            for index, (top, name) in enumerate(zip(row, merged, strict=False)):
                merged[index] = f"{top} ({name})" if top and units.is_unit(name) else name
            pairs = zip(_spread([*row, *[""] * len(merged)]), merged, strict=False)
            merged = [f"{top} {name}" if _adds(top, name) else name for top, name in pairs]
    return merged, used


def _spread(cells: Row) -> list[str]:
    """A merged cell's text stands in the first of its columns only."""
    spread = list(cells)
    for index in range(1, len(spread)):
        spread[index] = spread[index] or spread[index - 1]
    return spread


def _adds(top: str, name: str) -> bool:
    """Whether the row above gives a velocity its side or vessel, and contradicts nothing."""
    own, both = labels.interpret(name), labels.interpret(f"{top} {name}")
    keeps = all(a in (None, b) for a, b in zip(astuple(own), astuple(both), strict=True))
    is_velocity = bool(own.kind or (own.side and labels.is_familiar(name))) and both.kind == "cbfv"
    return is_velocity and keeps and own != both
