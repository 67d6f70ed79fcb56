"""Runs on MicroPython: plays samples.bin through detectors and a link, with the heap locked."""
# ruff: noqa: SIM115

import io
from array import array

import micropython

from ucardio.link.frames import Outlet
from ucardio.link.hub import Link
from ucardio.pipeline import Pipeline, make_detector

RATE_HZ = 250
BLOCK = 25
BLOCK_MS = 100


class Capture(Outlet):
    """Straight into a file, with the timing of USB."""

    def __init__(self, name, raw):
        super().__init__(4096, raw, status_ms=1000, describe_every=2)
        self._file = open(name, "wb")

    def poll(self, elapsed_ms):
        self._file.write(self._ring, self._waiting)
        self._waiting = 0
        return False

    def close(self):
        self.poll(0)
        self._file.flush()


class Player:
    def __init__(self, outlets, start_ms=0, heart_rate=None, run=7):
        self.link = link = Link("pico", outlets, heart_rate)
        link.run = run
        detectors = [("ecg", {}), ("hrv", {"report_s": 3})]
        self.stream = link.add_stream(
            "ecg", "max30003", 1000 * RATE_HZ, ("ECG",), "mV", (1, 2000), 0, detectors
        )
        made = [make_detector(name, 1000 * RATE_HZ, settings) for name, settings in detectors]
        self.pipeline = Pipeline(made, self.stream.event)
        self._file = open("samples.bin", "rb")
        self._block = array("h", bytes(2 * BLOCK))
        self._start_ms = start_ms
        self.begin()

    def begin(self):
        self.link.begin(self._start_ms)
        self.pipeline.reset(self._start_ms)

    def play(self, seconds, reason=0):
        """With a reason, the samples are lost."""
        micropython.heap_lock()
        for _ in range(seconds * 1000 // BLOCK_MS):
            self._file.readinto(self._block)
            if reason:
                self.stream.gap(BLOCK, reason)
                self.pipeline.gap(BLOCK, reason)
            else:
                self.stream.samples(self._block, BLOCK)
                self.pipeline.feed(self._block, BLOCK)
            if self.link.poll(BLOCK_MS):
                self.pipeline.flush()
                self.begin()
        micropython.heap_unlock()

    def end(self):
        micropython.heap_lock()
        self.pipeline.flush()
        self.link.close()
        micropython.heap_unlock()


class UsbPort(io.IOBase):
    """A port as TinyUSB has it: writable with one byte free, and emptied by packets of 64."""

    def __init__(self, name):
        self._file = open(name, "wb")
        self.reading = True
        self.queued = self.blocked = self.request = 0

    def ioctl(self, request, flags):
        if request != 3:
            return -1
        if self.reading:
            self.queued = max(0, self.queued - 64)
        return flags & (4 * (self.queued < 256) | (self.request > 0))

    def write(self, data, start, length):
        count = min(length, 256 - self.queued)
        self.blocked += count < length
        self.queued += count
        self._file.write(data, start, count)
        self._file.flush()
        return count or None

    def readinto(self, buffer):
        buffer[0], self.request = self.request, 0
        return 1


class Flash:
    """A block device, which can note each change in a journal."""

    def __init__(self, blocks, journal=None):
        self.image = bytearray(b"\xff" * (4096 * blocks))
        self.changes = self.erases = 0
        self.journal = journal
        self._place = array("i", (0, 0))

    def readblocks(self, block, buffer, offset=0):
        start = 4096 * block + offset
        for i in range(len(buffer)):
            buffer[i] = self.image[start + i]

    def writeblocks(self, block, buffer, offset=0):
        start = 4096 * block + offset
        for i in range(len(buffer)):
            self.image[start + i] &= buffer[i]
        self._note(start, len(buffer))

    def ioctl(self, request, block):
        if request == 6:
            for i in range(4096):
                self.image[4096 * block + i] = 0xFF
            self.erases += 1
            self._note(4096 * block, 4096)
        return len(self.image) // 4096 if request == 4 else 4096 if request == 5 else 0

    def mount(self, at="/disk"):
        """With the parameters of rp2."""
        import vfs

        vfs.VfsLfs2.mkfs(self, progsize=256)
        vfs.mount(vfs.VfsLfs2(self, progsize=256, mtime=False), at)

    def _note(self, start, length):
        self.changes += 1
        if self.journal:
            self._place[0], self._place[1] = start, length
            self.journal.write(self._place)
            self.journal.write(self.image, start, length)
