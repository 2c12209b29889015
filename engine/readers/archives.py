"""Opening zip archives (GTFS feeds, xlsx workbooks) without being swamped by what they unpack to."""

import zipfile
import zlib
from typing import IO

MAX_MEMBERS = 2_000
MAX_RATIO = 200
"""Timetables shrink about 10 to 30 times."""
_RATIO_APPLIES_FROM_BYTES = 5_000_000

DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)
"""What reading a member of a broken archive raises."""


class ArchiveError(ValueError):
    pass


def open_archive(file: IO[bytes], max_unpacked_bytes: int) -> zipfile.ZipFile:
    """Judge an archive by its directory alone; `zipfile` never yields more than that declares."""
    try:
        archive = zipfile.ZipFile(file)
    except (*DAMAGE, ValueError, OSError):
        raise ArchiveError("This is not a zip archive, or it is cut short.") from None
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise ArchiveError(f"The archive holds {len(members):,} files; the limit is {MAX_MEMBERS:,}.")
    unpacked = sum(member.file_size for member in members)
    if unpacked > max_unpacked_bytes:
        limit = max_unpacked_bytes // 1_000_000
        raise ArchiveError(f"The archive unpacks to {unpacked / 1e6:,.0f} MB; the limit is {limit:,} MB.")
    packed = sum(member.compress_size for member in members)
    for size, compressed in [(unpacked, packed), *((m.file_size, m.compress_size) for m in members)]:
        if size > max(_RATIO_APPLIES_FROM_BYTES, MAX_RATIO * compressed):
            raise ArchiveError(f"The archive is compressed more than {MAX_RATIO} times, as no timetable is.")
    for member in members:
        if member.header_offset < 0:
            raise ArchiveError("The archive is damaged.")
        if member.flag_bits & 1:
            raise ArchiveError("The archive has a password; save it again without one.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ArchiveError("The archive uses an unusual compression; save it again as an ordinary zip.")
    return archive
