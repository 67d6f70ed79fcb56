"""The MAX30003. The patient is in mV. Of its filters, only the delay is modelled."""

from boards.sim.part import SpiPart, expect, quantise

_DEPTH = 32
_LOCKING_S = 0.01
_LEAD_OFF_S = 0.115
# By FMSTR and RATE: samples a second, and the delay in ms with the low-pass off and on.
_RATES = {
    (0, 0): (512, 19.8, 31.6), (0, 1): (256, 89.2, 112.6), (0, 2): (128, 102.8, 149.7),
    (1, 0): (500, 20.3, 32.3), (1, 1): (250, 91.3, 115.3), (1, 2): (125, 105.3, 153.3),
    (2, 2): (200, 38.8, 68.8), (3, 2): (199.8049, 38.8, 68.8),
}  # fmt: skip
_EMPTY_WORD = bytes((0, 0, 6 << 3 | 7))
_OVERFLOW_WORD = bytes((0x55, 0x55, 7 << 3 | 7))


class Max30003(SpiPart):
    modes = (0, 3)
    fastest_hz = 12_000_000
    frame_bytes = 3

    clocked = False  # by the board, which it needs if it has the fault "no_clock"

    def power_on(self) -> None:
        self.registers = {
            0x02: 0x000003, 0x04: 0x780004, 0x05: 0x3F0000, 0x10: 0x000004, 0x12: 0x004800,
            0x14: 0x300000, 0x15: 0x805000, 0x1D: 0x3F2300,
        }  # fmt: skip
        self.rate_hz = 0.0
        self._fresh = True
        self._overflowed = self._lead_was_off = False
        self._unlocked = True
        self._locks_s = 0.0

    def encode(self, time_s: float) -> bytes:
        gain = 20 << (self.registers[0x15] >> 16 & 3)
        volts = 0 if self.registers[0x14] & 0x300000 else self.sensed(time_s, 300) / 1000
        return (quantise(volts * gain * (1 << 17), 18) << 6 | 7).to_bytes(3, "big")

    def reply(self, position: int, wanted: int) -> bytes:
        register, reading = divmod(self.sent[0], 2)
        if not reading:
            return bytes(wanted)
        if register == 0x20:
            return self._words((wanted + 2) // 3)
        expect(position == 1, "only the FIFO can be read in a burst")
        return self._words(1) if register == 0x21 else self._read(register).to_bytes(3, "big")

    def finish(self, sent: bytes) -> None:
        expect(len(sent) % 3 == 1 and len(sent) > 1, "a transfer is a command and whole words")
        register, reading = divmod(sent[0], 2)
        self._fresh = False
        if reading:
            return
        expect(len(sent) == 4, "a write is four bytes")
        value = int.from_bytes(sent[1:], "big")
        if register in self.registers:
            if register == 0x10 and value & ~self.registers[0x10] & 1 << 19:
                self._locks_s = self.now_s() + _LOCKING_S
            self.registers[register] = value
            return
        expect(register in (0x08, 0x09, 0x0A), "no such register can be written")
        if value:
            return
        self._overflowed = False
        if register == 0x08:
            self.power_on()
        elif register == 0x0A:
            self.oldest = self.made()
        elif self.registers[0x10] & 1 << 19:
            expect(self.now_s() >= self._locks_s, "SYNCH came before the PLL had locked")
            key = self.registers[0x10] >> 20 & 3, self.registers[0x15] >> 22
            expect(key in _RATES, "no such rate")
            rate_hz, plain_ms, filtered_ms = _RATES[key]
            self.convert(
                rate_hz, (filtered_ms if self.registers[0x15] & 0x3000 else plain_ms) / 1e3
            )

    def _read(self, register: int) -> int:
        if register == 0x0F:
            return 0 if self._fresh else 0x523000
        if register == 0x01:
            return self._status()
        expect(register in self.registers, "no such register can be read")
        return self.registers[register]

    def _status(self) -> int:
        """The lead-off and PLL bits latch: they clear at the first read after their cause ends."""
        general = self.registers[0x10]
        watching = general >> 12 & 3 == 1 and general >> 8 & 7 != 0
        lead_is_off = watching and self.suffers("lead_off", _LEAD_OFF_S)
        self._held()
        status = self._overflowed << 22 | self._unlocked << 8
        if lead_is_off or self._lead_was_off:
            status |= 1 << 20 | 0x08
        self._lead_was_off = lead_is_off
        running = general & 1 << 19 and (self.clocked or not self.suffers("no_clock"))
        self._unlocked = not running or self.now_s() < self._locks_s
        return status

    def _held(self) -> int:
        held = self.made() - self.oldest
        self._overflowed = self._overflowed or held > _DEPTH
        return held

    def _words(self, count: int) -> bytes:
        held = self._held()
        if self._overflowed:
            return _OVERFLOW_WORD * count
        if count < held:
            return self.pop(count)
        if not held:
            return _EMPTY_WORD * count
        words = self.pop(held)
        return words[:-1] + bytes((words[-1] | 2 << 3,)) + _EMPTY_WORD * (count - held)
