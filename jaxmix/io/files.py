"""Reading bytes, and writing them so that a failure leaves the earlier file whole."""

import contextlib
import io
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from jaxmix.errors import InputError
from jaxmix.limits import check_limit

StrPath = str | os.PathLike[str]


def read_bounded(file: BinaryIO, source: str) -> bytes:
    """All of a pipe or a device, whose length shows only as it is read."""
    content = io.BytesIO()
    while chunk := file.read(2**22):
        check_limit("bytes", content.tell() + len(chunk), f"bytes in {source}")
        content.write(chunk)
    return content.getvalue()


def read_bytes(path: StrPath) -> bytes:
    """The contents of a file, or an `InputError` that says why it cannot be read."""
    try:
        with open(path, "rb") as file:
            check_limit("bytes", size := os.fstat(file.fileno()).st_size, f"bytes in {path}")
            return file.read() if size else read_bounded(file, str(path))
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


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A place to write files that belong together. They move into `folder` once all are whole."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(".staged", ".jaxmix-", folder) as stage:
        yield Path(stage)
        for file in Path(stage).iterdir():
            os.replace(file, folder / file.name)
