"""What stands in for each value that could identify someone."""

import hmac
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from duckdb import DuckDBPyConnection

from tcdflow.readers.channels.labels import interpret
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import KINDS, Channel
from tcdflow.schemas.units import conversion, plain
from tcdflow.sharing.columns import Rule

WITHHELD = "(text withheld)"

_PLAIN_UNITS = {"%", "v", "mv", "μv", "hz", "khz", "au", "a.u.", "nu", "adu", "counts", "bpm"}
_TRACING_NOTE = re.compile(r"threshold [\d.]+ \([\d.e+-]+ x Otsu\), artifact index \d+%$")
"""What tracing an envelope writes after the channel's label. Reports look for it."""


class Pseudonyms:
    """Keyed hashes (HMAC-SHA-256): the same in every export, and of no use without the secret."""

    def __init__(self, db: DuckDBPyConnection, secret: bytes, kept: set[Rule]) -> None:
        self._db, self._secret, self._kept = db, secret, kept

    def shown(self, rule: Rule, value: str, recording_id: str | None = None) -> str | None:
        """What leaves in place of `value`, on a row about this recording."""
        if rule in self._kept:
            return value
        match rule:
            case Rule.RECORDING:
                return self._hash("recording", value, 16)
            case Rule.FILE if recording_id:
                return f"recording_{self.shown(Rule.RECORDING, recording_id)}"
            case Rule.FILE | Rule.SUBJECT:
                return self._pseudonym(rule, value, 12)
            case Rule.CHANNEL:
                return self._labels.get((recording_id, value)) or self._pseudonym(rule, value)
            case Rule.NAME:
                return self._name(value)
            case Rule.VESSEL:
                return value if interpret(value).vessel == value else self._pseudonym(rule, value)
            case Rule.UNIT:
                is_known = conversion(value)[0] or plain(value) in _PLAIN_UNITS
                return value if is_known else self._pseudonym(rule, value)
            case Rule.SETTINGS:
                return json.dumps(self._settings(json.loads(value)))
            case Rule.PARAMETER_SET:
                return value if value in self._plain_sets else self._hash("set", value, len(value))
            case Rule.EVENT if note := _TRACING_NOTE.search(value):
                return note[0]
            case Rule.EVENT | Rule.WITHHOLD:
                return WITHHELD
        return None

    def channel(self, recording_id: str, channel: Channel) -> Channel:
        """Raw samples, under the names that the de-identified views use."""
        return replace(
            channel,
            label=self.shown(Rule.CHANNEL, channel.label, recording_id) or "",
            unit=channel.unit and self.shown(Rule.UNIT, channel.unit),
            vessel=channel.vessel and self.shown(Rule.VESSEL, channel.vessel),
        )

    def _hash(self, purpose: str, value: str, digits: int) -> str:
        return hmac.new(self._secret, f"{purpose}:{value}".encode(), "sha256").hexdigest()[:digits]

    def _pseudonym(self, rule: Rule, value: str, digits: int = 8) -> str:
        purpose = rule.name.lower()
        return f"{purpose}_{self._hash(purpose, value, digits)}"

    def _name(self, value: str) -> str:
        return value if value in _own_words() else self._pseudonym(Rule.NAME, value)

    def _settings(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self._name(key): self._settings(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self._settings(each) for each in value]
        return self._name(value) if isinstance(value, str) else value

    @cached_property
    def _plain_sets(self) -> set[str]:
        """A set's id is a hash of its parameters, so it would confirm a guess at text in them."""
        sets = self._db.sql("select parameter_set, parameters from parameter_sets").fetchall()
        return {name for name, text in sets if self._settings(json.loads(text)) == json.loads(text)}

    @cached_property
    def _labels(self) -> dict[tuple[str | None, str], str]:
        """An analysed channel is named for what it measures: `MCA left`, `ABP`, `ABP 2`."""
        sql = """
            select recording_id, channel, min(kind), min(vessel), min(side)
            from (
                select recording_id, channel, kind, vessel, side from all_channels
                union all by name
                select recording_id, channel, 'co2' as kind from all_end_tidal
            )
            group by all order by all
        """
        labels: dict[tuple[str | None, str], str] = {}
        used: Counter[tuple[str, str]] = Counter()
        for recording_id, label, kind, vessel, side in self._db.sql(sql).fetchall():
            site = self.shown(Rule.VESSEL, vessel) if vessel else kind.upper()
            name = f"{site} {side or ''}".strip()
            used[recording_id, name] += 1
            count = used[recording_id, name]
            labels[recording_id, label] = name if count == 1 else f"{name} {count}"
        return labels


@cache
def _own_words() -> frozenset[str]:
    """The names and the fixed choices of the parameters and reading options."""

    def words(schema: Any) -> Iterator[Any]:
        if isinstance(schema, dict):
            yield from (*schema.get("properties", ()), *schema.get("enum", ()), schema.get("const"))
            schema = list(schema.values())
        if isinstance(schema, list):
            for each in schema:
                yield from words(each)

    found = words([Parameters.model_json_schema(), ReadOptions.model_json_schema()])
    return frozenset((*KINDS, "ignore", *(each for each in found if isinstance(each, str))))
