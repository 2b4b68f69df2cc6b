"""Keeping the times of a track in order."""

from __future__ import annotations


class Timeline:
    """The times of one track's frames or packets, in its time base.

    Times can start afresh where two files were joined. Matroska needs them in order.
    """

    def __init__(self) -> None:
        self._last_start: int | None = None
        self._last_end = 0

    def place(self, time: int | None, duration: int) -> int:
        """Return the start time of the next frame or packet.

        If `time` is None or goes backwards, this is the time at which the previous one ends.
        """
        if time is None or (self._last_start is not None and time < self._last_start):
            time = self._last_end
        self._last_start, self._last_end = time, time + duration
        return time
