"""How a named query is defined."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from tcdflow.schemas.tables.definition import Table


@dataclass(frozen=True)
class Parameter:
    name: str
    type: Literal["bool", "float", "text"]
    default: bool | float | None
    meaning: str
    """For a cut-off, it ends with the source."""


@dataclass(frozen=True)
class Query:
    table: Table
    purpose: str
    parameters: tuple[Parameter, ...] = ()
    ascending: tuple[str, ...] = ()
    """Cut-offs that make sense only in this order."""
    categorises: bool = False
    needs: str = "recordings"
    """What the warehouse lacks if there is no row."""
    build: Callable[..., pa.Table] | None = None
    """Makes the result from a connection and the parameters, in place of sql/NAME.sql."""
    rules: str = ""
    """What the manual should say beyond the columns."""
