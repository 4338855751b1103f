"""A timeout that follows how long answers take."""

_MARGIN = 3
_FADE = 0.9


class Patience:
    def __init__(self, least: float, most: float) -> None:
        self._least, self._most = least, most
        self._wanted = 0.0

    @property
    def seconds(self) -> float:
        return max(self._least, self._wanted)

    def answered(self, after: float) -> None:
        """One slow answer counts at once, and is forgotten over many quick ones."""
        self._wanted = min(self._most, max(_MARGIN * after, _FADE * self._wanted))

    def ran_out(self) -> None:
        self._wanted = min(self._most, 2 * self.seconds)
