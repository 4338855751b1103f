"""Reading results from the archive: raw records and what is derived from them, by the settings of their time."""

from collections.abc import Iterator

import numpy as np

from processing.derive.conditioning import Past, condition, look_back
from processing.derive.pipeline import Deriver, as_measured, result_names
from station.archive import Archive, SettingsHistory, read_settings_history, settings_id
from station.readings import times
from station.readings.frame import Frame, Integers, concatenate, empty_frame
from station.settings.schema import Plant, Station

_PIECE = 6 * times.HOUR
_ROWS_AT_ONCE = 20_000
_SEARCHED_FOR_LATEST = (5 * times.SECOND, 20 * times.MINUTE, times.DAY)
_PASTS_KEPT = 8
_MOST_ARRIVALS_CHECKED = 5000


class ResultReader:
    """One station's results. Nothing derived is stored, so each call reads raw records and derives them."""

    def __init__(self, archive: Archive, station: Station) -> None:
        self.archive = archive
        self.station = station
        self._pasts: dict[int, Past] = {}  # by the time that each leads up to; the last used is last
        self._pasts_plant: Plant | None = None
        self._pasts_arrival = self._pasts_revision = 0

    def settings_history(self) -> SettingsHistory:
        return read_settings_history(self.archive, self.station.id) or [(0, self.station.plant)]

    def settings_ids(self, moments: Integers) -> list[str]:
        """Which settings made the results of each moment."""
        since, plants = zip(*self.settings_history(), strict=True)
        ids = list(map(settings_id, plants))
        return [ids[max(0, index - 1)] for index in np.searchsorted(since, moments, "right").tolist()]

    def _periods(self, start: int, end: int) -> Iterator[tuple[int, int, Plant]]:
        plants = self.settings_history()
        ends = [since for since, _ in plants[1:]] + [times.END_OF_TIME]
        for (since, plant), until in zip(plants, ends, strict=True):
            if since < end and until > start:
                yield max(since, start), min(until, end), plant

    def look_back(self) -> int:
        return max(look_back(plant) for _, plant in self.settings_history())

    def _forget_outdated_pasts(self, plant: Plant) -> None:
        last_arrival = self.archive.progress(self.station.id).last_arrival
        new = last_arrival - self._pasts_arrival
        revised = self.archive.revisions.after(self.station.id, self._pasts_revision)
        self._pasts_revision = revised[-1].number if revised else self._pasts_revision
        if revised or plant != self._pasts_plant or not 0 <= new <= _MOST_ARRIVALS_CHECKED:
            self._pasts = {}
        elif new and len(arrived := self.archive.arrivals(self.station.id, self._pasts_arrival, new)):
            self._pasts = {moment: past for moment, past in self._pasts.items() if moment <= arrived[0]}
        self._pasts_plant, self._pasts_arrival = plant, last_arrival

    def _remember(self, moment: int, past: Past) -> None:
        self._pasts.pop(moment, None)
        self._pasts[moment] = past
        if len(self._pasts) > _PASTS_KEPT:
            del self._pasts[next(iter(self._pasts))]

    def _past(self, moment: int, plant: Plant) -> Past:
        """What the quality checks know at `moment`. Remembering it spares each live record hours of reading."""
        self._forget_outdated_pasts(plant)
        oldest = moment - look_back(plant)
        since = max((known for known in self._pasts if oldest <= known <= moment), default=oldest)
        past = self._pasts.get(since, {})
        if since < moment and len(earlier := self.archive.read(self.station.id, since, moment)):
            past = condition(earlier, plant, past)[1]
        self._remember(moment, past)
        return past

    def between(self, start: int, end: int, *, held: bool = True, uncertainty: bool = True) -> Frame:
        """Raw and derived values. Without `held`, a slow device's channels appear only when they were read."""
        parts = []
        with self.archive.reading():
            for since, until, plant in self._periods(start, end):
                raw = self.archive.read(self.station.id, since, until)
                if len(raw):
                    derive = Deriver(plant, self._past(int(raw.time[0]), plant), uncertainty=uncertainty)
                    results = derive(raw)
                    self._remember(int(raw.time[-1]) + 1, derive.past)
                    parts.append(results if held else as_measured(results, raw, plant))
        return concatenate(parts)

    def in_pieces(self, start: int, end: int, *, held: bool = False, uncertainty: bool = True) -> Iterator[Frame]:
        """A period of any length, in frames that fit in memory."""
        for first, last in self.archive.days(self.station.id, start, end):
            records = len(self.archive.read(self.station.id, first, last)) if last - first > _PIECE else 0
            size = _PIECE if records > _ROWS_AT_ONCE else times.DAY
            for since in range(first, last, size):
                if len(frame := self.between(since, min(since + size, last), held=held, uncertainty=uncertainty)):
                    yield frame

    def latest(self, moment: int | None = None) -> Frame:
        """The one record that stands for now, or the last one up to `moment`; or none."""
        with self.archive.reading():
            if moment is None:
                moment = self.archive.progress(self.station.id).latest_time
            else:
                earlier = (
                    self.archive.read(self.station.id, moment - span, moment + 1).time for span in _SEARCHED_FOR_LATEST
                )
                moment = next((int(found[-1]) for found in earlier if len(found)), None)
            return empty_frame() if moment is None else self.between(moment, moment + 1).take(slice(-1, None))

    def names(self, *, with_raw: bool = False) -> list[str]:
        """Every quantity that this station has had, or is set up to have."""
        channels = [*self.archive.channels.names(self.station.id), *self.station.signals]
        return result_names(channels, [plant for _, plant in self.settings_history()], with_raw=with_raw)
