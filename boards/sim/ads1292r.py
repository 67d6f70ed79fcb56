"""The ADS1292R. The patient is in mV, on channel 2, above an electrode offset."""

from boards.sim.part import SpiPart, expect, quantise

_OFFSET_MV = 120
_GAINS = (6, 1, 2, 3, 4, 8, 12)
_FIXED_ONES = {0x02: 0x80, 0x03: 0x10, 0x09: 0x02, 0x0A: 0x01}
_REFERENCE_S = 0.1
_RESETTING_S = 100e-6


class Ads1292r(SpiPart):
    """Whoever wires it pulses DRDY at each `next_ready_s`."""

    modes = (1,)
    fastest_hz = 1_000_000
    frame_bytes = 3

    def power_on(self) -> None:
        self.registers = bytearray(b"\x73\x02\x80\x10\0\0\0\0\0\x02\x07\x0c")
        self.rate_hz = 0.0
        self._continuous = True
        self._awake_s = self._reference_s = -1e9

    def next_ready_s(self) -> "float | None":
        """None while it does not convert."""
        self.answers()
        return (max(self.made(), self.oldest + 3) + 1e-4) / self.rate_hz if self.rate_hz else None

    def encode(self, time_s: float) -> bytes:
        channel = self.registers[0x05]
        if channel & 0x8F or not self.registers[0x02] & 0x20:
            return bytes(3)
        volts = (self.sensed(time_s, 2500) + _OFFSET_MV) / 1000
        return quantise(volts * _GAINS[channel >> 4] * 0x7FFFFF / 2.42, 24).to_bytes(3, "big")

    def reply(self, position: int, wanted: int) -> bytes:
        opcode = self.sent[0]
        if self._continuous:
            return b"\0"
        if opcode == 0x12:
            expect(position == 1, "a frame is nine bytes")
            return self._frame()
        if opcode >> 5 == 1 and position > 1:
            register = (opcode & 31) + position - 2
            expect(register < len(self.registers), "no such register")
            return bytes((self.registers[register],))
        return b"\0"

    def finish(self, sent: bytes) -> None:
        opcode = sent[0]
        expect(self.now_s() >= self._awake_s, "a command came during the reset")
        if opcode == 0x12:
            expect(sent[1:] == bytes(9), "a frame is read with nine zeros")
        elif opcode >> 5 in (1, 2):
            expect(len(sent) > 2 and len(sent) == sent[1] + 3, "the count of registers is wrong")
            if opcode >> 5 == 2 and not self._continuous:
                for i, value in enumerate(sent[2:]):
                    self._write((opcode & 31) + i, value)
        else:
            expect(len(sent) == 1, "an opcode stands alone")
            self._obey(opcode)

    def _obey(self, opcode: int) -> None:
        expect(opcode in (0x02, 0x04, 0x06, 0x08, 0x0A, 0x10, 0x11), "no such opcode")
        if opcode in (0x10, 0x11):
            self._continuous = opcode == 0x10
        elif opcode == 0x06:
            self.power_on()
            self._awake_s = self.now_s() + _RESETTING_S
        elif opcode == 0x08:
            expect(self.now_s() >= self._reference_s, "START came before the reference had settled")
            rate_hz = 125 << (self.registers[0x01] & 7)
            self.convert(rate_hz, 1.5 / rate_hz)
        elif opcode in (0x04, 0x0A):
            self.rate_hz = 0.0

    def _write(self, register: int, value: int) -> None:
        expect(0 < register < len(self.registers), "no such register can be written")
        ones = _FIXED_ONES.get(register, 0)
        expect(value & ones == ones, "a bit that must be 1 is 0")
        if register == 0x02 and value & ~self.registers[0x02] & 0x20:
            self._reference_s = self.now_s() + _REFERENCE_S
        self.registers[register] = value

    def _frame(self) -> bytes:
        status = 0xC00000
        if self.registers[0x02] & 0x40 and self.suffers("lead_off", 0.03):
            status |= (self.registers[0x07] & 0x04) << 15
        newest = self.frames(self.made() - 1, 1) if self.rate_hz else bytes(3)
        return status.to_bytes(3, "big") + bytes(3) + newest
