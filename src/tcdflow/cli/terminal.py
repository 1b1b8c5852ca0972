"""A table laid out to fit the terminal. Text may wrap, but nothing is cut or left out."""

import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from tcdflow.schemas.text import printable

_WIDTH_OFF_A_TERMINAL = 100
_GAP = "  "
_NARROWEST_PROSE = 24
"""Text is not wrapped to less than this, and only a longer word is ever broken."""
_AFTER_A_WORD = re.compile(r"(?<=[ /\\])|(?<=,)(?=[a-z])")
_AFTER_A_PART = re.compile(r"(?<=[_ ])")


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: Sequence[str]
    is_numeric: bool
    width: int

    @classmethod
    def of(cls, heading: str, cells: Sequence[str], is_numeric: bool) -> "_Column":
        return cls(heading, cells, is_numeric, max(map(cell_len, (heading, *cells))))

    def narrowest(self, room: int) -> "_Column":
        """With its heading and its text wrapped, but not its numbers."""
        widest = max(map(cell_len, self.cells), default=0)
        heading = max(map(cell_len, _AFTER_A_PART.split(self.heading)))
        text = min(_NARROWEST_PROSE, room)
        least = max(widest if self.is_numeric else min(widest, text), min(heading, text), 1)
        return replace(self, width=least)


def lines(names: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    """As it is, if that fits. Else turned on its side, or wrapped, or in several parts."""
    width = shutil.get_terminal_size((_WIDTH_OFF_A_TERMINAL, 0)).columns
    columns = [
        _Column.of(
            _for_eye(name),
            [_for_eye(row[place]) for row in rows],
            any(_is_number(row[place]) for row in rows),
        )
        for place, name in enumerate(names)
    ]
    empty: list[str] = []
    is_short = 0 < len(rows) < len(columns)
    if _width(columns) > width and is_short and _can_fit(_turned(columns), width):
        columns = _turned(columns)
    elif not _can_fit(columns, width) and any(any(each.cells) for each in columns):
        empty = [each.heading for each in columns if not any(each.cells)]
        columns = [each for each in columns if any(each.cells)]
    for number, part in enumerate(_parts(columns, width)):
        yield from [""] if number else []
        yield from _drawn(_narrowed(part, width))
    if empty:
        yield from ["", *_wrapped(f"Empty in these rows: {', '.join(empty)}", width, _AFTER_A_WORD)]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal)


def _for_eye(value: object) -> str:
    if isinstance(value, float):
        is_extreme = 0 < abs(value) < 0.01 or abs(value) >= 1e16
        return f"{value:.3g}" if is_extreme else f"{value:.3f}".rstrip("0").rstrip(".")
    if isinstance(value, list):
        numbers = value and not isinstance(value[0], str)
        return f"[{len(value)} values]" if numbers else "; ".join(map(_for_eye, value))
    return "" if value is None else printable(str(value)).replace("\n", " ").replace("\t", " ")


def _width(columns: Sequence[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _can_fit(columns: Sequence[_Column], width: int) -> bool:
    return _width([each.narrowest(width) for each in columns]) <= width


def _turned(columns: Sequence[_Column]) -> list[_Column]:
    """A line for each column, and a column for each row, headed by the first that has values."""
    head = next((place for place, each in enumerate(columns) if any(each.cells)), 0)
    columns = [columns[head], *columns[:head], *columns[head + 1 :]]
    records = zip(*((column.heading, *column.cells) for column in columns), strict=True)
    return [_Column.of(first, rest, is_numeric=False) for first, *rest in records]


def _parts(columns: Sequence[_Column], width: int) -> list[list[_Column]]:
    """The columns in groups that fit. Each group starts with what tells the rows apart."""
    if _can_fit(columns, width):
        return [list(columns)]
    keys = _keys(columns, width // 2)
    rest = [each for each in columns if not any(each is key for key in keys)]
    parts: list[list[_Column]] = [[]]
    for column in rest:
        widened = [
            each.narrowest(width - _width(keys) - len(_GAP)) for each in (*parts[-1], column)
        ]
        if parts[-1] and _width([*keys, *widened]) > width:
            parts.append([])
        parts[-1].append(column)
    return [[*keys, *part] for part in parts]


def _keys(columns: Sequence[_Column], room: int) -> list[_Column]:
    """The first columns that tell the rows apart, if they have room. Else the rows' numbers."""
    count = len(columns[0].cells)
    keys: list[_Column] = []
    told = 1
    for column in columns:
        distinct = len(set(zip(*(each.cells for each in (*keys, column)), strict=True)))
        if distinct > told and _width([*keys, column]) <= room:
            if column.is_numeric and not column.heading.endswith(("_s", "_hz", "heartbeat")):
                break  # a measurement tells rows apart only by chance
            keys, told = [*keys, column], distinct
    if told >= count:
        return keys
    return [_Column.of("#", [str(number + 1) for number in range(count)], is_numeric=True)]


def _narrowed(columns: Sequence[_Column], width: int) -> list[_Column]:
    """Headings wrap before any text does, and the widest first."""
    fitted = list(columns)
    beside_widest = _width([each.narrowest(width) for each in columns[:-1]]) + len(_GAP)
    least = [each.narrowest(width).width for each in columns[:-1]]
    least.append(columns[-1].narrowest(width - beside_widest).width)
    unwrapped = [max(map(cell_len, each.cells), default=0) for each in columns]
    for floors in (list(map(max, least, unwrapped)), least):
        while (excess := _width(fitted) - width) > 0:
            loose = [place for place, floor in enumerate(floors) if fitted[place].width > floor]
            if not loose:
                break
            place = max(loose, key=lambda each: fitted[each].width)
            is_heading = fitted[place].width > unwrapped[place]
            step = fitted[place].width if is_heading else max(excess // (2 * len(loose)), 1)
            fitted[place] = replace(
                fitted[place], width=max(floors[place], fitted[place].width - step)
            )
    return fitted


def _drawn(columns: Sequence[_Column]) -> Iterator[str]:
    def row(cells: Sequence[list[str]]) -> Iterator[str]:
        for texts in zip_longest(*cells, fillvalue=""):
            padded = []
            for text, column in zip(texts, columns, strict=True):
                space = " " * (column.width - cell_len(text))
                padded.append(space + text if column.is_numeric else text + space)
            yield _GAP.join(padded).rstrip()

    yield from row([_wrapped(each.heading, each.width, _AFTER_A_PART) for each in columns])
    yield from row([["-" * each.width] for each in columns])
    for cells in zip(*(each.cells for each in columns), strict=True):
        pairs = zip(cells, columns, strict=True)
        yield from row([_wrapped(text, each.width, _AFTER_A_WORD) for text, each in pairs])


def _wrapped(text: str, width: int, breaks: re.Pattern[str]) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    wrapped = [""]
    for word in breaks.split(text):
        too_long = cell_len(word.rstrip()) > width
        for part in _AFTER_A_PART.split(word) if too_long else [word]:
            for piece in chop_cells(part, width) if cell_len(part.rstrip()) > width else [part]:
                if wrapped[-1] and cell_len((wrapped[-1] + piece).rstrip()) > width:
                    wrapped.append("")
                wrapped[-1] += piece
    return [line.rstrip() for line in wrapped]
