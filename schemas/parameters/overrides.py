"""Parameters as users write them: TOML files and `stage.name=value` assignments."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters.base import Section

S = TypeVar("S", bound=Section)


class _Whole(dict[str, Any]):
    """A table that takes the place of the one before it, instead of adding to it."""


def from_toml(path: Path) -> dict[str, Any]:
    """A file's periods are all the periods, so that one deleted from it is gone. So are its
    triggers and its responses."""
    values = _read_toml(path)
    if isinstance(protocol := values.get("protocol"), dict):
        values["protocol"] = {
            part: _Whole(entries) if isinstance(entries, dict) else entries
            for part, entries in protocol.items()
        }
    return values


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except (OSError, ValueError) as error:
        raise UsageError(
            f"{path}: cannot be read as TOML ({error}). "
            "It should hold a table per stage, such as [quality] followed by fence = 2.0."
        ) from error


def from_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise UsageError(f"{assignment!r} has no value. Write it like quality.fence=2.0.")
        value = _value(text.strip())
        for part in reversed(_parts(name.strip())):
            value = {part: value}
        nested = _merge(nested, value)
    return nested


def as_assignments(values: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested values as `--set` takes them: each dotted name, with its value in JSON."""
    flat: dict[str, str] = {}
    for key, value in values.items():
        name = prefix + toml_key(key)
        if isinstance(value, Mapping):
            flat |= as_assignments(value, f"{name}.")
        else:
            flat[name] = json.dumps(value, ensure_ascii=False)
    return flat


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    """As JSON, but in ASCII without surrogate pairs, which TOML does not have."""
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[^ -~]", lambda letter: f"\\U{ord(letter[0]):08x}", text)


def override(base: S, *changes: Mapping[str, Any]) -> S:
    """`base` with each of the nested `changes` applied in turn, validated."""
    values = base.model_dump()
    for change in changes:
        values = _merge(values, change)
    if isinstance(protocol := values.get("protocol"), dict):
        values["protocol"] = {part: _without_removed(each) for part, each in protocol.items()}
    try:
        return type(base).model_validate(values)
    except ValidationError as error:
        raise UsageError(" ".join(_explain(base, each) for each in error.errors())) from None


def _without_removed(entries: Any) -> Any:
    """`protocol.periods.rest=false` removes that period, and `protocol.periods=false` all."""
    if not isinstance(entries, dict):
        return {} if entries is False else entries
    return {name: entry for name, entry in entries.items() if entry is not False}


def _parts(name: str) -> list[str]:
    """A user's name for a period may hold a dot, if it is in quotes."""
    parts = re.findall(r'"[^"]*"|[^."]+', name)
    return [str(_value(part)) if part[0] == '"' else part for part in parts] or [name]


def _value(text: str) -> Any:
    """A TOML value; failing that, bare words, of which several make a list."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if "," in text or text.startswith("["):
            return [_value(word.strip()) for word in text.strip("[]").split(",") if word.strip()]
        return text


def _merge(values: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(values)
    for name, value in change.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(name), Mapping)
        adds = both_tables and not isinstance(value, _Whole)
        merged[name] = _merge(merged[name], value) if adds else value
    return merged


def _explain(base: Section, error: ErrorDetails) -> str:
    name = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        section: Any = type(base)
        for part in error["loc"][:-1]:
            entry = get_args(section)  # of a table whose names are the user's
            section = entry[1] if entry else section.model_fields[str(part)].annotation
        return f"There is no parameter {name}. Choose from: {', '.join(section.model_fields)}."
    value = "" if isinstance(error["input"], dict) else f" = {error['input']!r}"
    return f"{name}{value}: {error['msg'].removeprefix('Value error, ').rstrip('.')}."
