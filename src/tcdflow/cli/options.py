"""Options that several commands share. Heavy imports wait until an option is used."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from tcdflow.schemas.errors import UsageError

if TYPE_CHECKING:
    from tcdflow.schemas.options import ReadOptions
    from tcdflow.schemas.parameters import Parameters

DEFAULT_WAREHOUSE = Path("warehouse")

WarehousePath = Annotated[
    Path, Parameter(env_var="TCDFLOW_WAREHOUSE", help="The warehouse's folder.")
]
_Repeated = Annotated[tuple[str, ...], Parameter(show_default=False)]
OutputFormat = Annotated[
    Literal["table", "csv", "json"],
    Parameter(help="How results are printed. A table is rounded, and stops at 200 rows."),
]


@Parameter(name="*", group="Analysis")
@dataclass(frozen=True, kw_only=True)
class Tuning:
    preset: Literal["default", "published"] | None = None
    """Start from the defaults, or from the papers as printed."""
    params: Path | None = None
    """A TOML file with one table per stage."""
    set: _Repeated = ()
    """One parameter, as stage.name=value; may be repeated. `tcdflow parameters` lists them."""

    def resolve(self, base: "Parameters | None" = None) -> "Parameters":
        """The preset (else `base`, else the defaults), then the file, then each --set."""
        from tcdflow.schemas.parameters import Parameters
        from tcdflow.schemas.parameters.overrides import from_assignments, from_toml, override

        if self.preset == "published":
            base = Parameters.published()
        elif self.preset == "default" or base is None:
            base = Parameters()
        from_file = from_toml(self.params) if self.params else {}
        return override(base, from_file, from_assignments(self.set))


@Parameter(name="*", group="Reading")
@dataclass(frozen=True, kw_only=True)
class Reading:
    rate: float | None = None
    """Sampling rate in Hz, for a file that does not give it. One that is more than 0.2% from the
    file's own is an error."""
    channel: _Repeated = ()
    """LABEL=KIND[:UNIT] or COLUMN=KIND[:UNIT], of cbfv, abp, icp, ppg, ignore; may be repeated.
    Letter case and the label's unit do not matter. Columns count from 1, a table's time column
    included. A name that a file lacks is only a warning, so one option can serve a mixed folder."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first in a date such as 01/02/2024. A file that shows
    its own order outranks this."""
    time_unit: Literal["s", "ms", "min", "samples", "days"] | None = None
    """Unit of a time column that does not give it."""
    encoding: str | None = None
    """Code page of a text file that is not Unicode, such as cp1250."""
    carrier: float | None = None
    """The probe's frequency in Hz, for IQ echoes and spectrograms."""
    trace: _Repeated = ()
    """One envelope-tracing parameter, as name=value; may be repeated."""

    def resolve(self) -> "ReadOptions":
        from tcdflow.schemas.options import ReadOptions
        from tcdflow.schemas.parameters.overrides import from_assignments, override

        channels = {}
        for assignment in self.channel:
            name, _, kind = assignment.rpartition("=")
            if not name:
                raise UsageError(f"--channel {assignment!r}: write NAME=KIND, such as 'TCD=cbfv'.")
            channels[name] = kind
        given = {
            "rate_hz": self.rate,
            "channels": channels,
            "date_order": self.date_order,
            "time_unit": self.time_unit,
            "encoding": self.encoding,
            "carrier_hz": self.carrier,
            "envelope": from_assignments(self.trace),
        }
        return override(ReadOptions(), given)


@Parameter(name="*", group="Running")
@dataclass(frozen=True, kw_only=True)
class Compute:
    workers: int = 1
    """Local processes to share the work. One file is never split."""
    dask: str | None = None
    """Address of a Dask scheduler whose workers have the same release of tcdflow, and see the
    sources and the warehouse at the same paths. It needs the extra [dask]."""
    verbose: bool = False
    """Show Prefect's log."""

    def for_flow(self) -> dict[str, Any]:
        if self.workers < 1:
            raise UsageError(f"--workers {self.workers}: give 1 or more.")
        if self.dask and self.workers > 1:
            raise UsageError("--workers and --dask exclude each other: a cluster has its own.")
        return {"workers": self.workers, "dask": self.dask}


NO_TUNING = Tuning()
NO_READING = Reading()
NO_COMPUTE = Compute()
