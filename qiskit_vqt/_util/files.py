"""Reading files within a limit, and writing them whole or not at all."""

import io
import os
import secrets
import shutil
from pathlib import Path

from .errors import InvalidDataError, quoted

# Parsed JSON takes about ten times its size in memory.
MAX_FILE_BYTES = 2**28


def read_within_limit(stream: io.BufferedIOBase) -> bytes:
    """Return a stream's bytes, or the first ones past the limit. A sized read reserves its size."""
    blocks = []
    size = 0
    while size <= MAX_FILE_BYTES and (block := stream.read(2**20)):
        blocks.append(block)
        size += len(block)
    return b"".join(blocks)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return a file's contents, unless it is empty or too large."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            contents = b"" if too_large else read_within_limit(file)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InvalidDataError(f"the file cannot be read ({reason}).") from error
    if too_large or len(contents) > MAX_FILE_BYTES:
        raise InvalidDataError(f"the file is too large; the limit is {MAX_FILE_BYTES >> 20} MiB.")
    if not contents:
        raise InvalidDataError("the file is empty.")
    return contents


def write_atomically(path: str | os.PathLike[str], contents: bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one whole."""
    final = Path(os.path.realpath(path))
    if final.exists() and not final.is_file():
        raise InvalidDataError(f"{quoted(os.fspath(path))} is not a file that can be replaced.")
    temporary = final.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, temporary)
        os.replace(temporary, final)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        temporary.unlink(missing_ok=True)
