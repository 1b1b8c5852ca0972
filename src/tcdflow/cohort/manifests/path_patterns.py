"""Path patterns, such as `{group}/{subject}_{visit}.*`, as regular expressions for DuckDB."""

import re
import unicodedata

from tcdflow.cohort.sheet import column_name
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.views.cohort import Pattern

_EXAMPLE = "'{group}/{subject}_{visit}.*'"
_FIELD = re.compile(r"\{([^{}]*)\}")
_RESTRICTED = {
    "vessel": "mca|aca|pca|eica|ica|cca|eca|ba|va|oa",
    "side": "left|right|lt|rt|l|r",
    "depth": r"[0-9]+(?:\.[0-9]+)?",
}
_WILDCARDS = {"*": "[^/]*?", "?": "[^/]"}
_EXTENSION = r"\.[^./]+(?:\.gz)?"


def parse_pattern(text: str) -> Pattern:
    """The pattern must fit the end of a path, in any case.

    A field never holds the character that parts it from the next field or the one before, so
    `{subject}_{visit}` does not fit `a_b_c` at all, rather than in one of two ways.
    """
    pieces = _FIELD.split(unicodedata.normalize("NFC", text).replace("\\", "/"))
    between, fields = pieces[::2], [column_name(name) for name in pieces[1::2]]
    _check(text, between, fields)
    between[0] = between[0].removeprefix("./").lstrip("/")
    if between[-1].endswith("/"):
        between[-1] += "*"
    regex = _fixed(between[0])
    for place, name in enumerate(fields, 1):
        neighbours = between[max(place - 1, 1) : min(place + 1, len(fields))]
        separators = "".join(each for each in neighbours if re.fullmatch(r"[\W_]", each))
        value = _RESTRICTED.get(name, f"[^/{_escaped(separators)}]+?")
        regex += f"({value}){_fixed(between[place])}"
    if between[-1].endswith(".*"):
        regex = regex.removesuffix(_fixed(".*")) + _EXTENSION
    elif "." not in between[-1]:
        regex += f"(?:{_EXTENSION})?"
    return Pattern(text, f"(?i)(?:^|/){regex}$", fields)


def _check(text: str, between: list[str], fields: list[str]) -> None:
    def refuse(problem: str) -> UsageError:
        return UsageError(f"The pattern {text!r} {problem}. Write one like {_EXAMPLE}.")

    if not fields or not all(fields) or set("{}") & set("".join(between)):
        raise refuse("needs fields, each a name in braces")
    if len(set(fields)) < len(fields):
        raise refuse("has a field twice")
    if "**" in text:
        raise refuse("has **, but a pattern fits the end of a path: give each folder as */")
    for first, gap, second in zip(fields, between[1:], fields[1:], strict=False):
        if not gap.strip("*?") and not {first, second} <= _RESTRICTED.keys():
            raise refuse(f"has nothing to tell where {first} ends and {second} begins")


def _fixed(text: str) -> str:
    return "".join(_WILDCARDS.get(sign) or _escaped(sign) for sign in text)


def _escaped(text: str) -> str:
    """For RE2, which refuses a backslash before anything but punctuation."""
    return "".join(sign if sign.isalnum() else f"\\x{{{ord(sign):x}}}" for sign in text)
