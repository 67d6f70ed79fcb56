"""The standard Bluetooth Heart Rate Service, with R-R intervals, as a chest strap offers it."""

from array import array

import bluetooth
from micropython import const

from ucardio.events import BEAT, FLAGS, IMPRECISE, INTERVAL_MS, KIND, UNREADABLE
from ucardio.link.watcher import Watcher

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SERVICE = const(0x180D)
_MEASUREMENT = const(0x2A37)
_NOTIFY = const(0x10)
_CONNECTED = const(1)
_DISCONNECTED = const(2)
_ADVERTISE_US = const(250_000)

# Flags of a measurement
_CONTACT = const(0x02)
_KNOWS_CONTACT = const(0x04)
_HAS_INTERVALS = const(0x10)

_MOST_INTERVALS = const(9)  # in the 20 bytes that every receiver takes
_PERIOD_MS = const(1000)
_STALE_MS = const(5000)

# A pulse has no beats, but a rate now and then
_HEART_LUNG = const(0x60)
_HEART_MILLI_BPM = const(4)
_READING_LASTS_MS = const(30_000)


class HeartRateService(Watcher):
    """Notifies one receiver each second. It follows one stream for as long as that has beats."""

    def __init__(self, name: str = "ucardio") -> None:
        label = name.encode()
        if not 1 <= len(label) <= 22:
            raise ValueError("the Bluetooth name must have 1 to 22 bytes")
        # Length and type of each field: flags, the list of services, the name.
        self._advertisement = b"\x02\x01\x06\x03\x03\x0d\x18" + bytes((len(label) + 1, 9)) + label
        self._packet = bytearray(2 + 2 * _MOST_INTERVALS)
        self._views = [memoryview(self._packet)[: 2 + 2 * n] for n in range(_MOST_INTERVALS + 1)]
        self._connection = self._stream = -1
        self._intervals = self._mean_ms = self._unsent_ms = 0
        self._silent_ms = _STALE_MS
        self._radio: Any = bluetooth.BLE()
        self._radio.active(True)
        self._radio.config(gap_name=name)
        self._radio.irq(self._on_radio)
        service = (bluetooth.UUID(_SERVICE), ((bluetooth.UUID(_MEASUREMENT), _NOTIFY),))
        self._handle = self._radio.gatts_register_services((service,))[0][0]
        self._radio.gap_advertise(_ADVERTISE_US, self._advertisement)

    def take(self, stream: int, event: "array[int]") -> None:
        kind = event[KIND]
        if kind > UNREADABLE and kind != _HEART_LUNG:
            return
        if stream != self._stream:
            beats_replace_readings = kind == BEAT and self._silent_ms < 0
            if self._silent_ms < _STALE_MS and not beats_replace_readings:
                return
            self._stream = stream
        if kind == _HEART_LUNG and event[_HEART_MILLI_BPM] > 0:
            self._silent_ms = _STALE_MS - _READING_LASTS_MS
            self._mean_ms = 60_000_000 // event[_HEART_MILLI_BPM]
        elif kind != BEAT:
            self._silent_ms = _STALE_MS
            self._mean_ms = 0
        elif interval_ms := event[INTERVAL_MS]:
            self._silent_ms = 0
            self._mean_ms += (
                (interval_ms - self._mean_ms + 2) >> 2 if self._mean_ms else interval_ms
            )
            if self._intervals < _MOST_INTERVALS and not event[FLAGS] & IMPRECISE:
                self._intervals += 1
                in_1024ths = (interval_ms * 128 + 62) // 125
                self._packet[2 * self._intervals] = in_1024ths & 0xFF
                self._packet[2 * self._intervals + 1] = in_1024ths >> 8

    def poll(self, elapsed_ms: int) -> None:
        self._unsent_ms += elapsed_ms
        if self._unsent_ms < _PERIOD_MS and self._intervals < _MOST_INTERVALS:
            return
        self._silent_ms += self._unsent_ms
        if self._silent_ms >= _STALE_MS:
            self._silent_ms = _STALE_MS
            self._mean_ms = 0
        mean_ms, intervals = self._mean_ms, self._intervals
        self._unsent_ms = self._intervals = 0
        packet = self._packet
        packet[0] = _KNOWS_CONTACT | _CONTACT * (mean_ms > 0) | _HAS_INTERVALS * (intervals > 0)
        packet[1] = min(255, (60_000 + mean_ms // 2) // mean_ms) if mean_ms else 0
        if self._connection >= 0:
            try:
                self._radio.gatts_notify(self._connection, self._handle, self._views[intervals])
            except Exception:  # it is busy, or has just lost the receiver; a tuple would allocate
                return

    def close(self) -> None:
        self._radio.active(False)

    def _on_radio(self, event: int, data: "Any") -> None:
        if event == _CONNECTED:
            self._connection = data[0]
        elif event == _DISCONNECTED:
            self._connection = -1
            self._radio.gap_advertise(_ADVERTISE_US, self._advertisement)
