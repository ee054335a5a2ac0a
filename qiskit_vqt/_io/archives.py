"""The files in a zip or gzip archive, unpacked within a limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable

from .._util import InvalidDataError, quoted, read_within_limit

_GZIP = b"\x1f\x8b"


def is_archive(contents: bytes) -> bool:
    """Whether these bytes start as a zip or gzip file does."""
    return contents.startswith((b"PK\x03\x04", b"PK\x05\x06", _GZIP))


def members(contents: bytes, spend: Callable[[int], None]) -> dict[str, bytes]:
    """Return each file by name. ``spend`` is told the sizes first, and may refuse them."""
    try:
        if contents.startswith(_GZIP):
            inner = read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(contents)))
            spend(len(inner))
            return {"": inner}
        with zipfile.ZipFile(io.BytesIO(contents)) as archive:
            files = [each for each in archive.infolist() if not _is_clutter(each)]
            spend(sum(each.file_size for each in files))
            # Reading by size stops a member that is larger than it claims to be.
            return {each.filename: archive.open(each).read(each.file_size + 1) for each in files}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InvalidDataError(
            f"the archive or workbook is damaged or encrypted: {quoted(str(error))}."
        ) from error


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    name = member.filename
    return member.is_dir() or name.startswith("__MACOSX/") or name.endswith(".DS_Store")
