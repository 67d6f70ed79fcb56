"""The ADXL355 on SPI. The patient is three axes in g."""

from boards.sim.part import SpiPart, expect, quantise

_ENTRIES = 96
_EMPTY_ENTRY = b"\0\0\x02"


class Adxl355(SpiPart):
    fastest_hz = 10_000_000
    frame_bytes = 9

    def power_on(self) -> None:
        self.registers = bytearray(0x55)
        self.registers[0:3] = b"\xad\x1d\xed"
        self.registers[0x29], self.registers[0x2C], self.registers[0x2D] = 0x60, 0x81, 0x01
        self.rate_hz = 0.0
        self._fifo = b""
        self._overrun = False

    def encode(self, time_s: float) -> bytes:
        counts_a_g = 512_000 >> (self.registers[0x2C] & 3)
        entries = [
            quantise(self.waveform.at(time_s, axis) * counts_a_g, 20) << 4 | (axis == 0)
            for axis in range(3)
        ]
        return b"".join([entry.to_bytes(3, "big") for entry in entries])

    def reply(self, position: int, wanted: int) -> bytes:
        register, reading = divmod(self.sent[0], 2)
        if not reading:
            return bytes(wanted)
        self._fill()
        if register == 0x11:
            count = (wanted + 2) // 3
            data, self._fifo = self._fifo[: 3 * count], self._fifo[3 * count :]
            return data + _EMPTY_ENTRY * (count - len(data) // 3)
        register += position - 1
        expect(register < len(self.registers), "no such register")
        value = self.registers[register]
        if register == 0x04:
            value, self._overrun = self._overrun << 2 | bool(self._fifo), False
        elif register == 0x05:
            value = len(self._fifo) // 3
        return bytes((value,))

    def finish(self, sent: bytes) -> None:
        first, reading = divmod(sent[0], 2)
        expect(len(sent) > 1, "a transfer is a command and data")
        if reading:
            expect(first != 0x11 or len(sent) % 3 == 1, "a FIFO entry is three bytes")
            return
        for i, value in enumerate(sent[1:]):
            self._write(first + i, value)

    def _write(self, register: int, value: int) -> None:
        expect(0x1E <= register <= 0x2F, "no such register can be written")
        if register == 0x2F:
            if value == 0x52:
                self.power_on()
            return
        expect(register == 0x2D or self.registers[0x2D] & 1, "settings change only in standby")
        self._fill()
        self.registers[register] = value
        if register == 0x2D and value & 1:
            self.rate_hz = 0.0
        elif register == 0x2D:
            expect(self.registers[0x2C] & 3, "no such range")
            self.convert(4000 / (1 << (self.registers[0x28] & 15)))

    def _fill(self) -> None:
        """Entries are overwritten one by one, so after a cut read it can start on Y or Z."""
        made = self.made()
        self.oldest = max(self.oldest, made - _ENTRIES)
        self._fifo += self.pop(made - self.oldest)
        if len(self._fifo) > 3 * _ENTRIES:
            self._fifo, self._overrun = self._fifo[-3 * _ENTRIES :], True
