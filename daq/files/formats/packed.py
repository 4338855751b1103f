"""Zip and gzip files. Their size is checked before anything of them goes to the disk."""

import contextlib
import gzip
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from station.support.errors import UserError, reason
from station.support.text_files import read_start

MAX_UNPACKED_BYTES = 1 << 30
_MOST_MEMBERS = 500
_LARGEST_DIRECTORY = 4 << 20  # bytes; the library holds several times that in memory
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_NO_TABLE = re.compile(r"(^|/)(__MACOSX/|\.|read_?me|licen[cs]e)|(/|\.(pdf|png|jpe?g|md|html?|json|xml|db))$", re.I)
_TOO_MANY = f"it holds over {_MOST_MEMBERS} files; unpack it, and give fewer at a time"
_TOO_LARGE = f"it unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB; unpack it yourself, or split it"


class Member(NamedTuple):
    name: str  # for messages
    path: Path


def _unpacked_size(file: IO[bytes] | gzip.GzipFile) -> int:
    """Counted, since a gzip file's own figure is only that of its last part, and wraps at 4 GiB."""
    size = 0
    while size <= MAX_UNPACKED_BYTES and (block := file.read(1 << 20)):
        size += len(block)
    return size


def open_zip(path: Path) -> zipfile.ZipFile:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - (1 << 17)))
        _, has_directory, ending = file.read().rpartition(b"PK\x05\x06")
    if has_directory and int.from_bytes(ending[8:12], "little") > _LARGEST_DIRECTORY:
        raise UserError(_TOO_MANY)
    packed = zipfile.ZipFile(path)
    with contextlib.ExitStack() as unless_sound:
        unless_sound.enter_context(packed)
        if sum(member.file_size for member in packed.infolist()) > MAX_UNPACKED_BYTES:
            raise UserError(_TOO_LARGE)
        # With any other method, the library unpacks a block whole, whatever size the file declares.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in packed.infolist()):
            raise UserError("it is packed by another method than deflate; unpack it yourself")
        unless_sound.pop_all()
    return packed


def _save(file: IO[bytes] | gzip.GzipFile, path: Path) -> Path:
    with path.open("wb") as saved:
        shutil.copyfileobj(file, saved)
    return path


def _from_gzip(path: Path, folder: Path) -> list[Member]:
    with gzip.open(path) as file:
        if _unpacked_size(file) > MAX_UNPACKED_BYTES:
            raise UserError(_TOO_LARGE)
        file.seek(0)
        return [Member(str(path), _save(file, folder / "0"))]


def _from_zip(path: Path, folder: Path) -> list[Member]:
    with open_zip(path) as packed:
        names = packed.namelist()
        if "xl/workbook.xml" in names:
            return [Member(str(path), path)]
        if "content.xml" in names or "[Content_Types].xml" in names:
            raise UserError("it is an office document, but no xlsx workbook; save it as xlsx or CSV")
        tables = [one for one in packed.infolist() if one.file_size and not _NO_TABLE.search(one.filename)]
        if not tables:
            raise UserError("it is a zip archive with no table in it")
        if len(tables) > _MOST_MEMBERS:
            raise UserError(_TOO_MANY)
        members = []
        for number, member in enumerate(sorted(tables, key=lambda one: one.filename)):
            with packed.open(member) as file:
                members.append(Member(f"{path} ({member.filename[:100]})", _save(file, folder / str(number))))
        return members


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[list[Member]]:
    """The tables in a packed file; any other file is its own."""
    start = read_start(path, 4)
    if not start.startswith((_GZIP, *_ZIP)):
        yield [Member(str(path), path)]
        return
    kind, unpack = ("gzip", _from_gzip) if start.startswith(_GZIP) else ("zip", _from_zip)
    with tempfile.TemporaryDirectory(prefix="exergon-") as folder:
        try:
            members = unpack(path, Path(folder))
        except UserError as error:
            raise UserError(f"{path}: {error}") from None
        except Exception as error:  # damage, a password or a full disk, each with a class of its own
            raise UserError(f"{path}: it cannot be read as {kind}: {reason(error)[:150]}") from None
        yield members
