"""The present verdicts and alerts in a few bytes. See docs/reference/bluetooth.md."""

from array import array

from micropython import const

from ucardio.events import BEAT, KIND, REASON, UNREADABLE

# Bytes of the value
_ONGOING = const(0)  # a bit for each alert
_LATEST = const(1)
_RAISED = const(2)  # counts alerts, so that a receiver can tell that it has missed a short one
_TROUBLE = const(3)
_FIBRILLATION = const(4)
_ALTERNANS = const(5)
_BYTES = const(6)

# Verdicts; 0 is none yet
_ABSENT = const(1)
_PRESENT = const(2)
_CANNOT_TELL = const(3)

# Of the detectors' events. To import them would load detectors that may not be running.
_RHYTHM = const(0x20)
_RHYTHM_PRESENT = const(3)
_BLOCK = const(0x40)
_BLOCK_REASON = const(3)
_BLOCK_PRESENT = const(5)
_FIRST_ALERT = const(0x70)
_LAST_ALERT = const(0xA1)
_ALERT = const(2)

_STREAMS = const(8)


class Findings:
    """An alert goes on while any sensor's does. The rest is the latest that any sensor has said."""

    def __init__(self) -> None:
        self.value = bytearray(_BYTES)
        self.changed = False
        self._ongoing = bytearray(_STREAMS)
        self._troubled = 0  # the stream that `_TROUBLE` is of

    def begin(self) -> None:
        """The detectors start afresh."""
        for stream in range(_STREAMS):
            self._ongoing[stream] = 0
        for place in range(_BYTES):
            if place != _RAISED:
                self._set(place, 0)

    def take(self, stream: int, event: "array[int]") -> None:
        kind = event[KIND]
        if kind == UNREADABLE:
            self._troubled = stream
            self._set(_TROUBLE, event[REASON])
        elif kind == BEAT and stream == self._troubled:
            self._set(_TROUBLE, 0)
        elif kind == _RHYTHM:
            self._judge(_FIBRILLATION, event[REASON], event[_RHYTHM_PRESENT])
        elif kind == _BLOCK:
            self._judge(_ALTERNANS, event[_BLOCK_REASON], event[_BLOCK_PRESENT])
        elif _FIRST_ALERT <= kind <= _LAST_ALERT:
            self._alert(stream, event[_ALERT], ended=kind & 1)

    def _judge(self, place: int, reason: int, present: int) -> None:
        self._set(place, _CANNOT_TELL if reason else _PRESENT if present else _ABSENT)

    def _alert(self, stream: int, alert: int, ended: int) -> None:
        if ended:
            self._ongoing[stream] &= ~(1 << alert)
        else:
            self._ongoing[stream] |= 1 << alert
            self._set(_LATEST, alert)
            self._set(_RAISED, (self.value[_RAISED] + 1) & 0xFF)
        ongoing = 0
        for bits in self._ongoing:
            ongoing |= bits
        self._set(_ONGOING, ongoing)

    def _set(self, place: int, byte: int) -> None:
        if self.value[place] != byte:
            self.value[place] = byte
            self.changed = True
