"""Turns what the monitor sees into frames, for each outlet. Only set-up allocates."""

import json
import random
from array import array
from builtins import len

from micropython import const

from ucardio.events import BEAT_WIDTH, KIND, UNREADABLE, WIDTH
from ucardio.link.frames import (
    DESCRIPTION,
    EVENT,
    GAP,
    HEADER_BYTES,
    LONGEST_PAYLOAD,
    SAMPLES,
    STATUS,
    Outlet,
    blank,
    pack,
    pack_samples,
)
from ucardio.viper import bind, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ucardio.link.heart_rate import HeartRateService

_VALUES_A_FRAME = const(240)

# Words of a stream's state. STATUS sends them all, GAP the first four and SAMPLES the first two.
_LAPS = const(0)  # of 1000 s, which is rate_mhz frames: so the position never wraps
_FRAMES = const(1)  # into this lap
_REASON = const(2)  # for the gap that the stream is in, or 0
_LOST = const(3)  # in the latest gap
_START_MS = const(4)
_RAW = const(5)
_UNLOGGED = const(6)  # frames that a log has dropped, while it is full
_STATE_WORDS = const(7)


class Stream:
    """One sensor's samples and events. Get it from `Link.add_stream`."""

    def __init__(self, link: "Link", number: int, description: "dict[str, Any]") -> None:
        text = json.dumps(description).encode()
        if len(text) > LONGEST_PAYLOAD:
            raise ValueError("a stream has too many settings to describe")
        self._description = blank(0) + text
        self._link = link
        self._number = number
        self._rate_mhz: int = description["rate_mhz"]
        self._channels = len(description["channels"])
        self._frame = link.frame
        self._raw_outlets = [outlet for outlet in link.outlets if outlet.raw]
        self._state = zeros("i", _STATE_WORDS)
        bind(self, "samples event _advance")

    def samples(self, buffer: "array[int]", count: int) -> None:
        """Call this with every block, just before the detectors get it."""
        if not count:
            return
        state = self._state
        state[_REASON] = 0
        if not self._raw_outlets:
            self._advance(count)
            return
        frame = self._frame
        channels = self._channels
        most = _VALUES_A_FRAME // channels
        first = 0
        while count:
            part = count if count < most else most
            end = pack(frame, state, 2, SAMPLES, self._number, self._link.run)
            end = pack_samples(frame, end, buffer, first * channels, part * channels)
            for outlet in self._raw_outlets:
                outlet.put(frame, end)
            self._advance(part)
            first += part
            count -= part

    def gap(self, lost: int, reason: int) -> None:
        """Call this with every gap, just before the detectors are told."""
        state = self._state
        state[_REASON] = reason
        state[_LOST] = lost
        end = pack(self._frame, state, 4, GAP, self._number, self._link.run)
        for outlet in self._raw_outlets:
            outlet.put(self._frame, end)
        self._advance(lost)

    def event(self, event: "array[int]") -> None:
        """A pipeline's `emit`."""
        link = self._link
        count = WIDTH
        if event[KIND] <= UNREADABLE:
            count = BEAT_WIDTH
            if link.heart_rate:
                link.heart_rate.take(self._number, event)
        end = pack(self._frame, event, count, EVENT, self._number, link.run)
        for outlet in link.outlets:
            outlet.put(self._frame, end)

    def begin(self, start_ms: int) -> None:
        state = self._state
        state[_LAPS] = state[_FRAMES] = 0
        state[_START_MS] = start_ms

    def announce(self, outlet: Outlet, described: bool, unlogged: int) -> None:
        state = self._state
        run = self._link.run
        if described:
            pack(self._description, state, 0, DESCRIPTION, self._number, run)
            outlet.put(self._description, len(self._description))
        state[_RAW] = outlet.raw
        state[_UNLOGGED] = unlogged
        outlet.put(self._frame, pack(self._frame, state, _STATE_WORDS, STATUS, self._number, run))

    def _advance(self, frames: int) -> None:
        state = self._state
        frames += state[_FRAMES]
        if frames >= self._rate_mhz:
            state[_LAPS] += frames // self._rate_mhz
            frames %= self._rate_mhz
        state[_FRAMES] = frames


class Link:
    """Add the streams, `begin`, then `poll` after each round of the sensors."""

    def __init__(
        self, board: str, outlets: "list[Outlet]", heart_rate: "HeartRateService | None" = None
    ) -> None:
        self.outlets = outlets
        self.heart_rate = heart_rate
        self.frame = blank(HEADER_BYTES + 2 * _VALUES_A_FRAME)
        self.run = random.getrandbits(16)  # tells one boot from the next
        self._board = board
        self._begun = False
        self._streams: list[Stream] = []
        bind(self, "poll")

    def add_stream(
        self, signal: str, part: str, rate_mhz: int, channels: "tuple[str, ...]",
        unit: str, per_count: "tuple[int, int]", delay_us: int,
        detectors: "list[tuple[str, dict[str, Any]]]",
    ) -> Stream:  # fmt: skip
        """A count is `per_count[0] / per_count[1]` of `unit`. `detectors` has the lead first."""
        description = {
            "board": self._board,
            "signal": signal,
            "part": part,
            "rate_mhz": rate_mhz,
            "channels": channels,
            "unit": unit,
            "per_count": per_count,
            "delay_us": delay_us,
            "detectors": detectors,
        }
        self._streams.append(Stream(self, len(self._streams), description))
        return self._streams[-1]

    def begin(self, start_ms: int = 0) -> None:
        """Begin a run. Every pipeline must be `reset(start_ms)` along with it."""
        if self._begun:
            for outlet in self.outlets:
                self._announce(outlet)  # where the last run ended
        self._begun = True
        self.run = (self.run + 1) & 0xFFFF
        for stream in self._streams:
            stream.begin(start_ms)
        for outlet in self.outlets:
            outlet.statuses = 0
            self._announce(outlet)

    def poll(self, elapsed_ms: int) -> bool:
        """Pass frames on; the log may stall here, so drain the sensors first.

        True if a recorder asks for a new run, so that it can hold all that the detectors see.
        """
        asked = False
        for outlet in self.outlets:
            outlet.due_ms = due_ms = outlet.due_ms - elapsed_ms
            if due_ms <= 0:
                self._announce(outlet)
            if outlet.poll(elapsed_ms):
                asked = True
        if self.heart_rate:
            self.heart_rate.poll(elapsed_ms)
        return asked

    def close(self) -> None:
        for outlet in self.outlets:
            self._announce(outlet)
            outlet.close()
        if self.heart_rate:
            self.heart_rate.close()

    def _announce(self, outlet: Outlet) -> None:
        """Say where each stream is and, now and then, what it is: a reader may join at any time."""
        unlogged = 0
        for other in self.outlets:
            if other.full:
                unlogged += other.dropped
        for stream in self._streams:
            stream.announce(outlet, not outlet.statuses, unlogged)
        outlet.statuses = (outlet.statuses + 1) % outlet.describe_every
        outlet.due_ms = outlet.status_ms
