"""Remembers the last seconds of an ECG, so that a strip can begin before its alert."""

from array import array

import micropython
from micropython import const

from ucardio.clock import TIME_MASK, elapsed
from ucardio.viper import bind, fill, ptr16, ptr32, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.link.hub import Stream
    from ucardio.link.packer import Packer

_BEFORE_MS = const(20_000)
_AFTER_MS = const(10_000)
_LOWEST_HZ = const(125)
_COARSEST_NV = const(12_500)
_RING = const(2880)  # 22.5 s at 128 Hz, as an alert comes a little after its time
_PIECE = const(64)  # samples packed in one round
_MISSING = const(-0x8000)

# Slots of the state
_HEAD = const(0)
_GATHERED = const(1)  # frames, toward the next sample
_SUM = const(2)
_FRAMES = const(3)  # a sample
_SHIFT = const(4)  # from the sum to a step


@micropython.viper
def _thin(source: ptr16, ring: ptr16, state: ptr32, count: int) -> int:
    """Sums of up to four int16 frames, rounded to steps. Returns the samples made."""
    head, gathered, total = state[_HEAD], state[_GATHERED], state[_SUM]
    frames, shift = state[_FRAMES], state[_SHIFT]
    made = 0
    for i in range(count):
        total += (source[i] + 0x8000) & 0xFFFF
        gathered += 1
        if gathered == frames:
            ring[head] = (total - (frames << 15) + (1 << shift >> 1)) >> shift
            head = head + 1 if head < _RING - 1 else 0
            gathered = total = 0
            made += 1
    state[_HEAD], state[_GATHERED], state[_SUM] = head, gathered, total
    return made


class Strips:
    """A stream's tap. After `keep`, each `pack` passes on a piece, until it has caught up."""

    def __init__(self, stream: "Stream", rate_hz: int, per_count: "tuple[int, int]") -> None:
        """`rate_hz` is 125 or 128, times one, two or four."""
        self.wanted = 0  # samples still to be packed
        self._stream = stream
        self._ring = zeros("h", _RING)
        self._state = state = zeros("i", _SHIFT + 1)
        state[_FRAMES] = frames = rate_hz // _LOWEST_HZ
        self._rate_hz = rate_hz // frames
        self._counts = 1
        while 2 * self._counts * per_count[0] * 1_000_000 <= _COARSEST_NV * per_count[1]:
            self._counts *= 2
        while 1 << state[_SHIFT] < frames * self._counts:
            state[_SHIFT] += 1
        self._fresh = 0  # samples that have come since the last one packed
        self._torn = False  # whether the next sample lacks some of its frames
        bind(self, "samples")

    def begin(self) -> None:
        self.wanted = self._fresh = self._state[_GATHERED] = self._state[_SUM] = 0

    def samples(self, buffer: "array[int]", count: int) -> None:
        made = _thin(buffer, self._ring, self._state, count)
        if self._torn and made:
            self._ring[(self._state[_HEAD] - made) % _RING] = _MISSING
            self._torn = False
        fresh = self._fresh + made
        self._fresh = fresh if fresh < _RING else _RING

    def gap(self, lost: int) -> None:
        if not lost:
            return
        state = self._state
        lost += state[_GATHERED]
        state[_GATHERED] = lost % state[_FRAMES]
        self._torn = state[_GATHERED] > 0
        state[_SUM] = 0
        made = min(lost // state[_FRAMES], _RING)
        to_the_end = min(made, _RING - state[_HEAD])
        fill(self._ring, state[_HEAD], to_the_end, _MISSING)
        fill(self._ring, 0, made - to_the_end, _MISSING)
        state[_HEAD] = (state[_HEAD] + made) % _RING
        self._fresh = min(self._fresh + made, _RING)

    def keep(self, time_ms: int) -> None:
        """The strip around this time. One that is under way grows longer."""
        age_ms = max(-_AFTER_MS, min(elapsed(self._stream.now_ms(), time_ms), _BEFORE_MS))
        if not self.wanted:
            reach = (age_ms + _BEFORE_MS) * self._rate_hz // 1000 + 1
            self._fresh = min(self._fresh, reach, _RING - _PIECE)
        ahead = (_AFTER_MS - age_ms) * self._rate_hz // 1000 + 2
        self.wanted = max(self.wanted, self._fresh + ahead)

    def pack(self, packer: "Packer", ending: bool = False) -> bool:
        """False if there is not yet enough for a piece."""
        count = min(self.wanted, _PIECE, self._fresh if ending else _PIECE)
        if not 0 < count <= self._fresh or packer.due:
            return False
        state, ring, frames = self._state, self._ring, self._state[_FRAMES]
        back_ms = (self._fresh * frames + state[_GATHERED]) * 1000 // (self._rate_hz * frames)
        packer.piece((self._stream.now_ms() - back_ms) & TIME_MASK, count, frames, self._counts)
        first = state[_HEAD] - self._fresh
        for i in range(first, first + count):  # a negative index counts from the end
            packer.sample(ring[i])
        self._fresh -= count
        self.wanted -= count
        return True
