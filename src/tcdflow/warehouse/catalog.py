"""`warehouse.json`: the list of live files. Replacing it is the only way that anything changes."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tcdflow import __version__
from tcdflow.schemas.errors import UsageError, WarehouseError
from tcdflow.schemas.tables.stored import RECEIPTS, RECORDINGS
from tcdflow.warehouse.patience import patiently

CATALOG_FILE = "warehouse.json"
STAGING = ".staging"
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Part:
    """One immutable Parquet file, named after its content, or a slice of its rows."""

    table: str
    key: str
    """The key of the stage that derived it; empty for what cannot be derived again."""
    sha256: str
    rows: int
    bytes: int
    staged: bool = False
    """Written, but not yet moved into its table's folder by a commit."""
    slice_of: str = ""
    """If set, the part is `rows` rows from `first_row` on, and they belong to this recording
    whichever earlier version's id the file gives them. See `reuse.py`."""
    first_row: int = 0

    @property
    def path(self) -> str:
        staging = f"{STAGING}/" if self.staged else ""
        partition = f"stage_key={self.key}/" if self.key else ""
        return f"{staging}{self.table}/{partition}{self.sha256[:20]}.parquet"


def select(parts: Iterable[Part], table: str, key: str = "") -> list[Part]:
    return [part for part in parts if part.table == table and part.key == key]


def count_rows(parts: Iterable[Part], table: str, key: str = "") -> int:
    return sum(part.rows for part in select(parts, table, key))


def digest(*values: object, digits: int = 16) -> str:
    """The id or key of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:digits]


@dataclass(frozen=True)
class ParameterSet:
    id: str
    parameters: dict[str, Any]
    keys: dict[str, str]
    """Table name -> the key under which this set's rows are stored.

    A stage's working arrays are a table named after it. Under `receipts` are the recordings
    that have been through every stage.
    """

    def key_of(self, table: str) -> str:
        """A set from a release that lacked the table has no rows of it."""
        return self.keys.get(table, "none")


@dataclass(frozen=True)
class Catalog:
    current: str | None = None
    sets: dict[str, ParameterSet] = field(default_factory=dict)
    batches: dict[str, tuple[Part, ...]] = field(default_factory=dict)
    """Every row of a recording, raw or derived, is in the files of one batch."""
    shared: tuple[Part, ...] = ()
    """Files that belong to no batch."""
    forgotten: tuple[str, ...] = ()
    """One-way hashes by which a removed recording is recognised if its file turns up again."""
    retired: dict[str, float] = field(default_factory=dict)
    """Path -> when it stopped being live. A query that began earlier may still be reading it."""

    def parts(self) -> Iterator[Part]:
        yield from self.shared
        for batch in self.batches.values():
            yield from batch

    def files(self) -> list[Part]:
        """One part for each file, however many slices of it are in use."""
        return list({part.path: part for part in self.parts()}.values())

    def recording_count(self, through: ParameterSet | None = None) -> int:
        """All recordings, or those that have been `through` a set."""
        if through is None:
            return count_rows(self.parts(), RECORDINGS.name)
        return count_rows(self.parts(), RECEIPTS.name, through.key_of(RECEIPTS.name))

    def is_complete(self, parameter_set: ParameterSet) -> bool:
        return self.recording_count(parameter_set) == self.recording_count()

    def find_set(self, set_id: str) -> ParameterSet:
        if set_id not in self.sets:
            raise UsageError(
                f"There is no parameter set {set_id!r}. Choose from: {', '.join(self.sets)}."
            )
        return self.sets[set_id]

    def to_json(self) -> str:
        def fields(value: object) -> dict[str, Any]:
            optional = ("staged", "slice_of", "first_row")
            return {name: v for name, v in vars(value).items() if v or name not in optional}

        header = {"format_version": FORMAT_VERSION, "written_by": f"tcdflow {__version__}"}
        return json.dumps(header | fields(self), default=fields) + "\n"


def load_catalog(root: Path) -> Catalog:
    path = root / CATALOG_FILE
    try:
        stored = json.loads(patiently(path.read_bytes))
        if stored["format_version"] > FORMAT_VERSION:
            raise WarehouseError(
                f"{root} has warehouse format version {stored['format_version']}, and tcdflow "
                f"{__version__} reads up to version {FORMAT_VERSION}. Upgrade tcdflow."
            )
        return Catalog(
            current=stored["current"],
            sets={name: ParameterSet(**each) for name, each in stored["sets"].items()},
            batches={
                name: tuple(Part(**part) for part in parts)
                for name, parts in stored["batches"].items()
            },
            shared=tuple(Part(**part) for part in stored["shared"]),
            forgotten=tuple(stored["forgotten"]),
            retired=stored["retired"],
        )
    except (FileNotFoundError, NotADirectoryError):
        raise WarehouseError(
            f"There is no warehouse at {root}. Make one with `tcdflow ingest`, "
            "or name yours with --warehouse or TCDFLOW_WAREHOUSE."
        ) from None
    except OSError as error:
        raise WarehouseError(f"{path}: {error.strerror}. Check its permissions.") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise WarehouseError(f"{path} is damaged ({error!r}). Restore it from a backup.") from error


def tombstone(mark: str) -> str:
    """A one-way hash, by which something that was forgotten is recognised again."""
    return digest("forgotten", mark)
