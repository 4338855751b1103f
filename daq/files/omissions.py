"""The rows and cells of a file that were left out, and why."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

_LINES_LISTED = 1000


@dataclass
class Omissions:
    """Every case is counted, and the first thousand of each kind are listed."""

    counts: Counter[str] = field(default_factory=Counter)
    lines: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, cause: str, lines: Sequence[int]) -> None:
        if len(lines):
            self.counts[cause] += len(lines)
            self.lines[cause] += map(int, lines[: _LINES_LISTED - len(self.lines[cause])])

    def forget(self, cause: str) -> None:
        self.counts.pop(cause, None)
        self.lines.pop(cause, None)
