"""Making, syncing and locking folders, and keeping a second copy of a service out of one."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from station.support.errors import UserError, reason


class AlreadyRunning(UserError):
    """Another process has this service."""


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot make the folder {folder}: {reason(error)}; choose another --data-dir") from None


def sync(path: Path) -> None:
    """Put a file, or a folder's names, on the disk."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def write_whole(handle: int, data: bytes, offset: int) -> None:
    """A disk that fills up takes part of a write without an error, and refuses only the rest."""
    while data:
        written = os.pwrite(handle, data, offset)
        data, offset = data[written:], offset + written


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Waits for whichever thread or process has the folder."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextlib.contextmanager
def sole_user(data_dir: Path, service: str, station_id: str) -> Iterator[None]:
    """Refuse a second copy of a service for one station and data folder."""
    make_folder(data_dir / "locks")
    try:
        lock = (data_dir / "locks" / f"{station_id}.{service}").open("w")
    except OSError as error:
        raise UserError(f"cannot write in {data_dir}: {reason(error)}; choose another --data-dir") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AlreadyRunning(
                f"{service} is already running for station {station_id!r} in {data_dir}; stop that one first"
            ) from None
        yield
