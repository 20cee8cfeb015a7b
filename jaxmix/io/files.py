"""Reading bytes, and writing them so that a failure leaves the earlier file whole."""

import os
import secrets
from pathlib import Path

from jaxmix.errors import InputError

StrPath = str | os.PathLike[str]


def read_bytes(path: StrPath) -> bytes:
    """The contents of a file, or an `InputError` that says why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error


def write_atomically(path: StrPath, content: bytes) -> None:
    """Write beside `path`, then rename, so that a reader sees the old file or the new one."""
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    # Not `tempfile`, whose files are private: a result gets the user's usual permissions.
    partial = target.with_name(f".jaxmix-{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
