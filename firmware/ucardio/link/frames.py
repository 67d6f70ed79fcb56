"""Frames, and the buffer in which they wait for a slow reader. See docs/reference/formats.md."""

import micropython
from micropython import const

from ucardio.viper import bind, ptr8, ptr16, ptr32, zeros

_MARKER = b"\xc5\xa7"
_VERSION = const(1)

# Types
DESCRIPTION = const(1)
STATUS = const(2)
SAMPLES = const(3)
GAP = const(4)
EVENT = const(5)
NOTE = const(6)

# Bytes of the header
_TYPE = const(2)
_STREAM = const(3)
_RUN = const(4)
_SEQUENCE = const(6)
_LENGTH = const(8)
HEADER_BYTES = const(10)
CRC_BYTES = const(4)
LONGEST_PAYLOAD = const(1000)


def blank(payload_bytes: int) -> bytearray:
    """Room for a frame, less its CRC."""
    return bytearray(_MARKER + bytes(HEADER_BYTES - 2 + payload_bytes))


@micropython.viper
def pack(frame: ptr8, words: ptr32, count: int, kind: int, stream: int, run: int) -> int:
    """Begin a frame with `count` small integers in signed LEB128; return where they end."""
    frame[_TYPE] = _VERSION << 4 | kind
    frame[_STREAM] = stream
    frame[_RUN] = run & 0xFF
    frame[_RUN + 1] = run >> 8
    end = HEADER_BYTES
    for i in range(count):
        value = words[i] & 0x3FFFFFFF
        if words[i] >> 30:
            value = value - 0x3FFFFFFF - 1
        while (value >> 6) + 1 >> 1:  # it needs over 7 bits
            frame[end] = value & 0x7F | 0x80
            value >>= 7
            end += 1
        frame[end] = value & 0x7F
        end += 1
    return end


@micropython.viper
def pack_samples(frame: ptr8, end: int, samples: ptr16, first: int, count: int) -> int:
    """Add `count` int16 values to a frame that ends at `end`; return its new end."""
    while count:
        count -= 1
        sample = samples[first]
        first += 1
        frame[end] = sample & 0xFF
        frame[end + 1] = sample >> 8 & 0xFF
        end += 2
    return end


@micropython.viper
def _fill_crc_table(table: ptr16) -> object:
    """CRC-32 as zlib has it, for each low half of a byte and then each high one.

    A byte's entry is those of its halves combined. The low 16 bits of all come first, then the high
    ones: a whole would allocate.
    """
    for entry in range(32):
        low = entry if entry < 16 else entry - 16 << 4
        high = 0
        for _ in range(8):
            odd = low & 1
            low = (low >> 1 | (high & 1) << 15) ^ odd * 0x8320
            high = high >> 1 ^ odd * 0xEDB8
        table[entry] = low
        table[entry + 32] = high


_CRC_TABLE = zeros("H", 64)
_fill_crc_table(_CRC_TABLE)
del _fill_crc_table  # code is heap


@micropython.viper
def _seal(
    frame: ptr8, ring: ptr8, table: ptr16, end: int, sequence: int, at: int, mask: int
) -> object:
    """Number a frame, and copy it into the ring with its CRC."""
    frame[_SEQUENCE] = sequence & 0xFF
    frame[_SEQUENCE + 1] = sequence >> 8
    frame[_LENGTH] = (end - HEADER_BYTES) & 0xFF
    frame[_LENGTH + 1] = (end - HEADER_BYTES) >> 8
    low = high = 0xFFFF
    for i in range(end):
        byte = frame[i]
        ring[(at + i) & mask] = byte
        byte ^= low & 0xFF
        low = (low >> 8 | (high & 0xFF) << 8) ^ table[byte & 15] ^ table[(byte >> 4) + 16]
        high = high >> 8 ^ table[(byte & 15) + 32] ^ table[(byte >> 4) + 48]
    for i in range(CRC_BYTES):
        ring[(at + end + i) & mask] = ~low & 0xFF
        low = low >> 8 | (high & 0xFF) << 8
        high >>= 8


class Outlet:
    """Somewhere for frames to go. They wait in a ring until `poll` can pass them on.

    A frame that does not fit is dropped whole. It still takes a sequence number, so the reader
    sees the loss.
    """

    def __init__(self, ring_bytes: int, raw: bool, status_ms: int, describe_every: int) -> None:
        if ring_bytes < 1024 or ring_bytes & (ring_bytes - 1):
            raise ValueError(f"buffer_bytes must be a power of two from 1024, not {ring_bytes}")
        self.raw = raw  # whether it takes samples too
        self.status_ms = status_ms
        self.describe_every = describe_every  # statuses
        self.due_ms = self.statuses = 0  # the link's count of both
        self.dropped = 0  # frames
        self.full = False  # and not just slow
        self.stalled = False  # whether its last `poll` wrote to flash
        self.cabled = False  # whether it is of no use while the USB cable is out
        self.date: bytearray | None = None  # that the reader has just sent, until the link takes it
        self._ring = bytearray(ring_bytes)
        self._mask = ring_bytes - 1
        self._oldest = self._waiting = self._sequence = 0
        bind(self, "put poll")

    def put(self, frame: bytearray, end: int) -> None:
        sequence = self._sequence
        self._sequence = (sequence + 1) & 0xFFFF
        waiting = self._waiting
        mask = self._mask
        if waiting + end + CRC_BYTES > mask:
            self.dropped = (self.dropped + 1) & 0xFFFFFFF
            return
        _seal(frame, self._ring, _CRC_TABLE, end, sequence, self._oldest + waiting, mask)
        self._waiting = waiting + end + CRC_BYTES

    def poll(self, elapsed_ms: int) -> bool:
        """Pass on what is due. True if the reader asks for a new run."""
        return False

    def close(self) -> None:
        """Pass on all that can be."""
