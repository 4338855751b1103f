"""The station's own copy of every record that has no receipt yet."""

from daq.journal.entries import START, Entry, Key, covers
from daq.journal.spool import Spool
from daq.journal.store import Journal

__all__ = ["START", "Entry", "Journal", "Key", "Spool", "covers"]
