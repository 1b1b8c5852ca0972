"""`tcdflow export`, and the options that it shares with `tcdflow report`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tcdflow.cli.options import DEFAULT_WAREHOUSE, WarehousePath
from tcdflow.cli.output import progress_bar, say
from tcdflow.schemas.errors import UsageError


@Parameter(name="*", group="Sharing")
@dataclass(frozen=True, kw_only=True)
class Sharing:
    deidentify: bool = False
    """Leave out paths, dates, free text and manifest columns, and give subjects pseudonyms."""
    keep: Annotated[tuple[str, ...], Parameter(show_default=False)] = ()
    """With --deidentify: columns to pass on as they are, such as group,visit; may be repeated."""

    def kept_columns(self) -> list[str]:
        if self.keep and not self.deidentify:
            raise UsageError("--keep goes with --deidentify. Without that, everything is kept.")
        return [name.strip() for names in self.keep for name in names.split(",")]

    def say_limits(self) -> None:
        if self.deidentify:
            hint = "" if self.keep else " For groups and visits, add --keep group,visit."
            say(f"De-identified, but not anonymous: the measurements are still a person's.{hint}")


NO_SHARING = Sharing()


def export(
    folder: Path,
    /,
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    sharing: Sharing = NO_SHARING,
) -> None:
    """Write the current rows of every view as plain Parquet, in FOLDER/VIEW.parquet.

    Args:
        folder: Where to write. The files of an earlier export there are replaced.
    """
    from tcdflow.sharing.export import export_views

    keep = sharing.kept_columns()
    with progress_bar("Exporting") as progress:
        paths = export_views(warehouse, folder, progress, deidentify=sharing.deidentify, keep=keep)
    say(f"Views written to {folder}: {len(paths)}.")
    sharing.say_limits()
    if sharing.deidentify and (others := sorted(set(folder.iterdir()) - set(paths))):
        say(f"Warning: {folder} also holds other files, such as {others[0].name}. Check them.")
