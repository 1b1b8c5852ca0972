"""Parameters as users write them: TOML files and `stage.name=value` assignments."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters.base import Section

S = TypeVar("S", bound=Section)


def from_toml(path: Path) -> dict[str, Any]:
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
        for part in reversed(name.strip().split(".")):
            value = {part: value}
        nested = _merge(nested, value)
    return nested


def override(base: S, *changes: Mapping[str, Any]) -> S:
    """`base` with each of the nested `changes` applied in turn, validated."""
    values = base.model_dump()
    for change in changes:
        values = _merge(values, change)
    try:
        return type(base).model_validate(values)
    except ValidationError as error:
        raise UsageError(" ".join(_explain(base, each) for each in error.errors())) from None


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
        merged[name] = _merge(merged[name], value) if both_tables else value
    return merged


def _explain(base: Section, error: ErrorDetails) -> str:
    name = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        for part in error["loc"][:-1]:
            base = getattr(base, str(part))
        return f"There is no parameter {name}. Choose from: {', '.join(type(base).model_fields)}."
    value = "" if isinstance(error["input"], dict) else f" = {error['input']!r}"
    return f"{name}{value}: {error['msg'].removeprefix('Value error, ').rstrip('.')}."
