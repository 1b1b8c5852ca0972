"""The warehouse's secret, without which a pseudonym cannot be matched to a guessed name."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from tcdflow.aside import written_aside
from tcdflow.schemas.errors import WarehouseError

SECRET_FILE = "pseudonyms.key"
_BYTES = 32


def secret_of(root: Path) -> bytes:
    """It is made on first use and never replaced, so that pseudonyms stay the same."""
    path = root / SECRET_FILE
    try:
        if not path.exists():
            _create(path)
        text = path.read_bytes()
    except OSError as error:
        raise WarehouseError(
            f"Pseudonyms need the secret in {path}: {error.strerror}. "
            "Run this once as a user who can write to the warehouse."
        ) from error
    with suppress(ValueError):
        if len(secret := bytes.fromhex(text.decode())) == _BYTES:
            return secret
    raise WarehouseError(
        f"{path} is damaged. Restore it from a backup, or delete it to start with new pseudonyms."
    )


def _create(path: Path) -> None:
    from filelock import FileLock

    with FileLock(path.with_name(".pseudonyms.lock")):
        if not path.exists():
            with written_aside(path) as aside, aside.open("w", encoding="ascii") as file:
                print(secrets.token_hex(_BYTES), file=file, flush=True)
                os.fsync(file.fileno())
