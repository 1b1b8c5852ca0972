"""What every page shares: the templates, the plotting library and the parameters."""

import base64
import json
import zlib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from pydantic import ValidationError

from tcdflow import __version__
from tcdflow.report import words
from tcdflow.schemas.errors import WarehouseError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.text import printable

Row = dict[str, Any]


def render(template: str, **context: object) -> bytes:
    """Every value is escaped, so text from a file or a manifest stays text."""
    return _environment().get_template(template).render(context).encode(errors="backslashreplace")


def rows(db: DuckDBPyConnection, sql: str) -> list[Row]:
    found: list[Row] = db.sql(sql).to_arrow_table().to_pylist()
    return found


def current_parameters(db: DuckDBPyConnection) -> tuple[str | None, Parameters]:
    """The id and the values of the set that the views show. An empty warehouse has no id."""
    found = db.sql("select parameter_set, parameters from parameter_sets where is_current")
    set_id, values = next(iter(found.fetchall()), (None, "{}"))
    try:
        return set_id, Parameters.from_stored(json.loads(values))
    except ValidationError as error:
        raise WarehouseError(
            f"The parameter set {set_id} comes from a release of tcdflow with other parameters, "
            "so its methods cannot be described. Use that release, or run `tcdflow reprocess`."
        ) from error


def environment(*packages: str) -> Environment:
    """For the templates and static files of these packages."""
    made = Environment(
        loader=ChoiceLoader(
            [PackageLoader(each, at) for each in packages for at in ("templates", "static")]
        ),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    made.globals.update(words=words, version=__version__)
    made.filters.update(number=words.number, duration=words.duration, script_json=_json)
    return made


@cache
def _environment() -> Environment:
    made = environment("tcdflow.report")
    made.globals["plotly"] = _plotly()
    return made


def _plotly() -> Markup:
    """The installed plotly.js, deflated to under half its size."""
    script = files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
    return Markup(base64.b64encode(zlib.compress(script)).decode())


def _json(value: object) -> Markup:
    """Without a `<`, nothing in it can end its script element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=_numbers)
    return Markup(text.replace("<", "\\u003c"))


def _numbers(array: Any) -> list[float | None]:
    return [float(f"{each:.7g}") if np.isfinite(each) else None for each in array.tolist()]
