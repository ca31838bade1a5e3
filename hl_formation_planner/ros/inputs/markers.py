"""The obstacles that a stream of markers describes, kept as RViz keeps them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache

from ...estimation.obstacles import WINDOW, ObstacleTrack, Snapshot, snapshot_of
from ...estimation.stamps import CLOCK_SKEW, mixed_clocks
from ..wire.markers import MarkerData
from .notes import Notes
from .shapes import OBSTACLE_TYPES, Floats, has_no_size, outlines

Key = tuple[str, int]
Lookup = Callable[[str, float], Floats | None]

ADD, DELETE, DELETEALL = 0, 2, 3

# A marker stamped up to this many seconds before the last one was overtaken on the way. An earlier
# stamp means that its publisher's clock has started again.
_OVERTAKEN = 1.0
# A stamp says when an obstacle was where it is only up to this age, in seconds.
_OLDEST = 5.0
# Markers that come this many seconds later than they used to are stuck in some queue.
_BACKLOG = 1.0


class _Entry(ObstacleTrack):
    """A marker's track. Its `time` is the stamp on the node's clock, or else that of receipt."""

    def __init__(self, marker: MarkerData, received: float, margin: float) -> None:
        super().__init__(_name(marker.key), margin)
        self.marker, self.received = marker, received
        #: The least time that the marker has taken from its stamp to its receipt.
        self.least_age = math.inf


class MarkerObstacles:
    """Markers by `ns` and `id`. `lookup` is `Frames.lookup`; times count from `epoch`.

    A jittering marker's shape is left where it is only while it is within `margin` of the marker.
    """

    def __init__(
        self, lookup: Lookup, notes: Notes, epoch: float = 0.0, margin: float = 0.0
    ) -> None:
        self._lookup, self._notes, self._epoch = lookup, notes, epoch
        self._margin = margin
        self._entries: dict[Key, _Entry] = {}
        # Many publishers clear all and add again in each array, so a deleted marker's past is kept.
        self._deleted: dict[Key, _Entry] = {}
        self._unplaced: dict[Key, str] = {}
        self._snapshot: Snapshot | None = Snapshot()
        self._late: tuple[float, str] | None = None

    @property
    def fault(self) -> str | None:
        """Why it is not known where some marker is now, if there is one."""
        for key, reason in self._unplaced.items():
            return f"{_name(key)} cannot be placed: {reason}"
        return self._late[1] if self._late else None

    def update(self, markers: Iterable[MarkerData], now: float) -> None:
        """Apply one MarkerArray."""
        lookup = cache(self._lookup)
        for marker in markers:
            if marker.action == ADD:
                self._add(marker, now, lookup)
            elif marker.action == DELETE:
                self._delete([marker.key])
            elif marker.action == DELETEALL:
                self._delete([key for key in self._entries if marker.key[0] in ("", key[0])])
            else:
                self._notes.once(f"markers with the unknown action {marker.action} are ignored")

    def refresh(self, now: float) -> None:
        """Let time pass: lifetimes end, transforms arrive or move, and predictions run out."""
        lookup = cache(self._lookup)
        if self._late and now > self._late[0]:
            self._late = None
        for key, entry in list(self._entries.items()):
            if 0 < entry.marker.lifetime < now - entry.received:
                self._delete([key])
            elif _rides(entry.marker, lookup):
                self._place(entry, now, now, lookup)
            elif key in self._unplaced:
                self._place(entry, entry.time, now, lookup)
            elif now > entry.moves_until:
                self._halt(entry)
                self._notes.warn("silent", f"{_name(key)} is no longer updated: taken to be still")
        self._deleted = {k: e for k, e in self._deleted.items() if now - e.received < WINDOW}

    def restart(self, now: float, epoch: float) -> None:
        """The clock has jumped. Keep the shapes, which may never be sent again, but no motion."""
        self._epoch, self._late = epoch, None
        self._deleted.clear()
        for entry in self._entries.values():
            entry.received, entry.time, entry.least_age = now, -math.inf, math.inf
            self._halt(entry)

    def snapshot(self) -> Snapshot:
        """The obstacles. It is the same object for as long as they do not change."""
        if self._snapshot is None:
            self._snapshot = snapshot_of(list(self._entries.values()))
        return self._snapshot

    def _delete(self, keys: list[Key]) -> None:
        for key in keys:
            if key in self._entries:
                self._deleted[key], self._snapshot = self._entries.pop(key), None
                self._unplaced.pop(key, None)

    def _add(self, marker: MarkerData, now: float, lookup: Lookup) -> None:
        key, time = marker.key, marker.stamp - self._epoch
        if not marker.stamp or _rides(marker, lookup):
            time = now
        if marker.type not in OBSTACLE_TYPES:
            self._notes.once(f"markers of type {marker.type} are not obstacles, and are ignored")
            return self._delete([key])
        if has_no_size(marker):
            self._notes.warn("size", f"{_name(key)} has a zero scale, and is ignored")
            return self._delete([key])
        entry = self._entries.get(key)
        if entry is None:
            entry = self._deleted.pop(key, None) or _Entry(marker, now, self._margin)
            self._entries[key], self._snapshot = entry, None
        elif marker.stamp and entry.marker.stamp and 0 < entry.time - time <= _OVERTAKEN:
            return None

        self._watch_delay(entry, time, now)
        before, entry.marker = entry.marker, marker
        if marker.type != before.type:
            entry.shapes, entry.estimators = [], []
        if _is_own_frame(marker.frame, lookup) and _stays(entry, before, time):
            entry.time = time
        else:
            self._place(entry, time, now, lookup)
        entry.received = now
        return None

    def _watch_delay(self, entry: _Entry, time: float, now: float) -> None:
        """A small, steady offset of the stamps does no harm; a growing one hides the present."""
        age = now - time
        if time < entry.time or mixed_clocks(age):
            entry.least_age = math.inf
        elif time > entry.time:
            entry.least_age = min(entry.least_age, age)
            if age > entry.least_age + _BACKLOG:
                self._note_late(entry.marker.key, age, now + _BACKLOG)

    def _note_late(self, key: Key, age: float, until: float) -> None:
        if self._late is None or until >= self._late[0]:
            self._late = (until, f"the obstacles are stale: {_name(key)} came {age:.1f} s late")

    def _place(self, entry: _Entry, time: float, now: float, lookup: Lookup) -> None:
        marker = entry.marker
        try:
            transform = lookup(marker.frame, 0.0 if marker.frame_locked else marker.stamp)
            entry.see(outlines(marker, transform), time, _time_seen(time, now), now)
        except ValueError as error:
            self._unplaced[marker.key] = str(error)
            entry.shapes, entry.estimators, entry.time = [], [], time
            return
        self._unplaced.pop(marker.key, None)
        if mixed := mixed_clocks(now - time):
            self._notes.warn("marker clock", f"{entry.name}: {mixed}")
        elif entry.moves and now - time > _OLDEST:
            self._note_late(marker.key, now - time, entry.moves_until)
        self._snapshot = None

    def _halt(self, entry: _Entry) -> None:
        entry.halt()
        self._snapshot = None


def _time_seen(time: float, now: float) -> float:
    """When a marker with this stamp was where it says."""
    return time if -CLOCK_SKEW <= now - time <= _OLDEST else now


def _stays(entry: _Entry, before: MarkerData, time: float) -> bool:
    """Whether a marker at rest has changed by no more than its jitter, and so keeps its shapes."""
    marker = entry.marker
    if not entry.shapes or entry.moves or marker.frame != before.frame:
        return False
    if marker.points != before.points or marker.form != before.form:
        return False
    if entry.estimators and not marker.points:
        return entry.estimators[0].absorb(time, marker.position)
    if same := marker.position == before.position:
        entry.estimators = []
    return same


def _rides(marker: MarkerData, lookup: Lookup) -> bool:
    """Whether the marker goes along with a frame that may move."""
    return marker.frame_locked and not _is_own_frame(marker.frame, lookup)


def _is_own_frame(frame: str, lookup: Lookup) -> bool:
    try:
        return lookup(frame, 0.0) is None
    except ValueError:
        return False


def _name(key: Key) -> str:
    return f"marker '{key[0]}'/{key[1]}"
