"""The MAX30102. The patient is the percentage of the light that the pulse absorbs."""

from boards.sim.part import I2cPart, expect

_DEPTH = 32
_RATES_HZ = (50, 100, 200, 400, 800, 1000, 1600, 3200)
_FASTEST_CODES = (6, 5, 4, 3)  # by pulse width, with two LEDs
_RETURN_NA_A_MA = (250, 400)  # red, infrared
_RESETTING_S = 0.001


class Max30102(I2cPart):
    addresses = (0x57,)
    frame_bytes = 6

    def power_on(self) -> None:
        self.registers = bytearray(0x100)
        self.registers[0x00], self.registers[0xFE], self.registers[0xFF] = 0x01, 0x03, 0x15
        self.rate_hz = 0.0
        self._fifo = b""
        self._reset_ends_s = -1e9

    def encode(self, time_s: float) -> bytes:
        size_na = 0.0078125 * (1 << (self.registers[0x0A] >> 5 & 3))
        passed = 1 - self.sensed(time_s, 99.9) / 100
        data = b""
        for led in range(2):
            current_na = 0.2 * self.registers[0x0C + led] * _RETURN_NA_A_MA[led] * passed
            light = max(0, min(0x3FFFF, round(current_na / size_na)))
            data += (0xA80000 | light).to_bytes(3, "big")  # the top bits mean nothing
        return data

    def store(self, register: int, value: int) -> None:
        expect(self.now_s() >= self._reset_ends_s, "a write came during the reset")
        expect(0x02 <= register <= 0x21 and register != 0x07, "no such register can be written")
        self._fill()
        if register == 0x0A:  # too high a rate is silently lowered
            value = value & 0xE3 | min(value >> 2 & 7, _FASTEST_CODES[value & 3]) << 2
        self.registers[register] = value
        if register in (0x04, 0x06):
            expect(not value, "the model's pointers can only be cleared")
            self._fifo = b""
        elif register == 0x09 and value & 0x40:
            flags = self.registers[0x00]
            self.power_on()
            self.registers[0x00] = flags
            self._reset_ends_s = self.now_s() + _RESETTING_S
        elif register == 0x09:
            expect(value in (0x00, 0x03, 0x80), "the model has only the mode with both LEDs")
            self.rate_hz = 0.0
            if value == 0x03:
                rate_hz = _RATES_HZ[self.registers[0x0A] >> 2 & 7]
                averaged = 1 << min(self.registers[0x08] >> 5, 5)
                self.convert(rate_hz / averaged, (averaged - 1) / 2 / rate_hz)

    def fetch(self, wanted: int) -> bytes:
        self._fill()
        registers, register = self.registers, self.pointer
        if register == 0x07:
            expect(self._fifo, "the FIFO was read while it was empty")
            held = self._held()
            data, self._fifo = self._fifo[:wanted], self._fifo[wanted:]
            registers[0x06] = (registers[0x06] + held - self._held()) % _DEPTH
            registers[0x05] = 0
            return data
        self.pointer = (register + 1) & 0xFF
        value = registers[register]
        if register == 0x00:
            registers[0x00] = 0
        elif register == 0x04:
            value = (registers[0x06] + self._held()) % _DEPTH
        elif register == 0x09 and self.now_s() < self._reset_ends_s:
            value |= 0x40
        return bytes((value,))

    def _held(self) -> int:
        return (len(self._fifo) + 5) // 6

    def _fill(self) -> None:
        new = self.made() - self.oldest
        lost = max(0, self._held() + new - _DEPTH)
        self.registers[0x05] = min(15, self.registers[0x05] + lost)
        if self.registers[0x08] & 0x10:  # the oldest are overwritten
            self._fifo = (self._fifo + self.pop(new))[-6 * _DEPTH :]
        else:
            self._fifo += self.pop(new - lost)
            self.oldest += lost
