"""An INMP441. The patient is sound pressure in Pa."""

import math
from array import array

from boards.sim.part import Part, Waveform, expect, quantise

_COUNTS_A_PA = 420_426 / math.sqrt(2)  # of 24 bits
_NOISE_COUNTS = 384
_CORNER_HZ = 60
_WAKING_FRAMES = (1 << 18) // 64


class Microphone(Part):
    """A frame is the left slot: 24 bits, then 8 that float."""

    frame_bytes = 4
    _filtered = False

    def clock(self, rate_hz: float) -> None:
        """The master begins to clock it."""
        expect(7800 <= rate_hz <= 50_000, "the microphone cannot run at this rate")
        if not self._filtered:
            self.waveform, self._filtered = _high_pass(self.waveform), True
        self._noise = 1
        self.convert(rate_hz, 17.2 / rate_hz)
        self._clocked_hz = rate_hz
        self._awake = self.oldest + _WAKING_FRAMES

    def slots(self, count: int) -> bytes:
        """The next frames. The data line is pulled down while nothing drives it."""
        first = self.oldest
        if self.answers() and not self.rate_hz:  # plugged in again
            self.clock(self._clocked_hz)
        self.oldest = first + count
        if not self.answers() or first < self._awake:
            return bytes(4 * count)
        return self.frames(first, count)

    def encode(self, time_s: float) -> bytes:
        self._noise = self._noise * 75 % 65537
        noise = (self._noise / 65537 - 0.5) * math.sqrt(12) * _NOISE_COUNTS
        level = quantise(self.waveform.at(time_s) * _COUNTS_A_PA + noise, 24)
        return level.to_bytes(3, "big") + b"\xff"


def _high_pass(sound: Waveform) -> Waveform:
    keep = math.exp(-2 * math.pi * _CORNER_HZ / sound.rate_hz)
    passed = array("f", sound.values)
    slow = passed[0]
    for i in range(len(passed)):
        slow = keep * slow + (1 - keep) * passed[i]
        passed[i] -= slow
    return Waveform(passed, sound.rate_hz)
