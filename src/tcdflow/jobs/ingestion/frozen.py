"""A copy of a file that is still being written, so that what is hashed is what is read."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from uuid import uuid4

from tcdflow.jobs.job import SourceFiles
from tcdflow.warehouse.catalog import STAGING
from tcdflow.warehouse.files import sha256, write_errors

_BLOCK_BYTES = 1 << 20


@contextmanager
def frozen(root: Path, source: SourceFiles) -> Iterator[tuple[SourceFiles, Path] | None]:
    """The source as far as it goes now, and the copy to read. None if it is being overwritten."""
    folder, common = (
        root / STAGING / uuid4().hex,
        os.path.commonpath([p.parent for p in source.stamps]),
    )
    copies = {path: folder / path.relative_to(common) for path in source.stamps}
    try:
        if all(_copy(root, path, copy) for path, copy in copies.items()):
            yield replace(source, sha256=sha256(*copies.values())), copies[source.path]
        else:
            yield None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _copy(root: Path, path: Path, copy: Path) -> bool:
    """Returns whether the end of what was copied is still in the file."""
    with path.open("rb", buffering=0) as file:
        left, block = os.fstat(file.fileno()).st_size, b""
        with write_errors(root):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.touch()
        while left and (block := file.read(min(left, _BLOCK_BYTES))):
            with write_errors(root), copy.open("ab") as target:
                target.write(block)
            left -= len(block)
        end = block[len(block) // 2 :]  # a header may be updated as the file grows
        file.seek(-len(end), os.SEEK_CUR)
        return not left and file.read(len(end)) == end
