"""The files behind a path: itself, or what its ZIP or gzip archive holds."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Literal, cast

from markets.errors import InputError
from scenarios.tables import limits

Kind = Literal["text", "xml", "json", "workbook", "parquet"]
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)
# A gzip file that unpacks to more is unpacked again for each reading, and not held in memory.
_KEPT_BYTES = 2**28
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Source:
    """One file's bytes. A member of an archive can be opened only until the next source is taken."""

    label: str
    opener: Callable[[], IO[bytes]]
    kind: Kind = "text"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{self.label} cannot be read: {cause}. Check it, or download it again.") from None


def sources(path: Path) -> Iterator[Source]:
    if not path.is_file():
        raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}. Check the path.")
    size = path.stat().st_size
    if size > limits.FILE_BYTES:
        raise InputError(f"{path} is over the limit of {limits.FILE_BYTES >> 30} GB for one file. Split it.")
    yield from _opened(Source(str(path), lambda: path.open("rb")), _Allowance(str(path), size), 0)


def sources_in(label: str, data: bytes) -> Iterator[Source]:
    yield from _opened(Source(label, partial(io.BytesIO, data)), _Allowance(label, len(data)), 0)


class _Allowance:
    """What one file may still unpack to, over all the archives inside it."""

    def __init__(self, label: str, packed_bytes: int) -> None:
        self._label = label
        by_ratio = max(limits.ALWAYS_UNPACKED_BYTES, limits.PACKING_RATIO * packed_bytes)
        self.bytes, self._members = min(limits.UNPACKED_BYTES, by_ratio), limits.ARCHIVE_MEMBERS

    def spend(self, size: int, members: int) -> None:
        self.bytes -= size
        self._members -= members
        if self.bytes < 0 or self._members < 0:
            raise InputError(
                f"{self._label} unpacks to more than the limit: {limits.UNPACKED_BYTES >> 30} GB, "
                f"{limits.PACKING_RATIO} times its own size, or {limits.ARCHIVE_MEMBERS:,} files. "
                "If you trust it, unpack it and name the files."
            )


def _opened(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    with source.open() as stream:
        head = stream.read(256)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b")):
        if depth >= limits.ARCHIVE_DEPTH:
            raise InputError(f"{source.label}: archives nest past the limit of {limits.ARCHIVE_DEPTH}. Unpack them.")
        yield from (_unzipped if head.startswith(b"PK") else _gunzipped)(source, allowance, depth)
    elif head.startswith(b"PAR1"):
        yield Source(source.label, source.opener, "parquet")
    elif head.startswith(b"\xd0\xcf\x11\xe0"):
        yield Source(source.label, source.opener, "workbook")
    elif (text := head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")).startswith(b"<"):
        yield Source(source.label, source.opener, "xml")
    elif re.match(rb'(\[\s*)?\{\s*"', text):
        yield Source(source.label, source.opener, "json")
    else:
        yield source


def _unzipped(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    # Seeking in a member of another archive would unpack it again each time.
    with source.open() as stream, zipfile.ZipFile(io.BytesIO(stream.read()) if depth else stream) as archive:
        # zipfile never gives more of a member than its declared size.
        allowance.spend(sum(member.file_size for member in archive.infolist()), len(archive.infolist()))
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{source.label} needs a password. Unpack it and name the files.")
        if _WORKBOOK_PARTS & set(archive.namelist()):
            yield Source(source.label, source.opener, "workbook")
            return
        members = sorted(filter(_is_visible, archive.infolist()), key=lambda member: member.filename)
        if not members:
            raise InputError(f"{source.label}: the archive holds no files. Download it again.")
        for member in members:
            inner = Source(f"{source.label} ({member.filename})", partial(archive.open, member))
            yield from _opened(inner, allowance, depth + 1)


def _gunzipped(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    data, size = io.BytesIO(), 0
    with source.open() as stream, gzip.open(stream) as unpacked:
        while block := unpacked.read(2**22):
            allowance.spend(len(block), 0)
            if (size := size + len(block)) <= _KEPT_BYTES:
                data.write(block)
    opener = partial(io.BytesIO, data.getvalue()) if size <= _KEPT_BYTES else partial(_unpacking, source)
    data.close()
    yield from _opened(Source(source.label, opener), allowance, depth + 1)


def _unpacking(source: Source) -> IO[bytes]:
    packed = source.opener()
    stream = gzip.GzipFile(fileobj=packed)
    # So that closing one closes the other.
    stream.myfileobj = cast(io.FileIO, packed)
    return cast(IO[bytes], stream)


def _is_visible(member: zipfile.ZipInfo) -> bool:
    parts = [part for part in PurePosixPath(member.filename).parts if part != ".."]
    return not member.is_dir() and not any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
