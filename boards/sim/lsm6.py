"""The LSM6DSOX and LSM6DS3TR-C, with the gyroscope off. The patient is three axes in g."""

from boards.sim.part import I2cPart, expect, quantise

_MILLI_G = (0.061, 0.488, 0.122, 0.244)  # by range code
_UNSETTLED = 3  # frames, after a reset


class _Lsm6(I2cPart):
    addresses = (0x6A, 0x6B)
    identity = 0
    depth = 0  # frames
    resetting_s = 0.0
    data_registers: "tuple[int, ...]" = ()

    def power_on(self) -> None:
        self.registers = bytearray(0x80)
        self.registers[0x0F] = self.identity
        self.registers[0x12] = 0x04
        self.rate_hz = 0.0
        self._reset_ends_s = -1e9
        self._overrun = False
        self._settled: int | None = None  # the first good frame
        self._rest = b""  # of a frame that has been partly read

    def encode(self, time_s: float) -> bytes:
        size_g = _MILLI_G[self.registers[0x10] >> 2 & 3] / 1000
        counts = [quantise(self.waveform.at(time_s, axis) / size_g, 16) for axis in range(3)]
        return b"".join([count.to_bytes(2, "little") for count in counts])

    def nominal_hz(self) -> float:
        """The rate into the FIFO, or 0."""
        raise NotImplementedError

    def status(self, register: int, held: int) -> int:
        raise NotImplementedError

    def store(self, register: int, value: int) -> None:
        expect(self.now_s() >= self._reset_ends_s, "a write came during the reset")
        expect(0x01 <= register <= 0x19 and register != 0x0F, "no such register can be written")
        if register == 0x12 and value & 1:
            self.power_on()
            self._reset_ends_s = self.now_s() + self.resetting_s
            return
        before = self.nominal_hz()
        self.registers[register] = value
        if (rate_hz := self.nominal_hz()) != before:
            self.rate_hz, self._overrun, self._rest = 0.0, False, b""
            if rate_hz:
                self.convert(rate_hz)
                if self._settled is None:
                    self._settled = self.oldest + _UNSETTLED

    def fetch(self, wanted: int) -> bytes:
        held = self.made() - self.oldest
        if held > self.depth:  # the oldest are overwritten
            self.oldest += held - self.depth
            held, self._overrun = self.depth, True
        register = self.pointer
        if register in self.data_registers:
            return self._data(wanted, held)
        self.pointer += self.registers[0x12] >> 2 & 1
        if 0x3A <= register <= 0x3D:
            return bytes((self.status(register, held),))
        resetting = register == 0x12 and self.now_s() < self._reset_ends_s
        return bytes((self.registers[register] | resetting,))

    def _data(self, wanted: int, held: int) -> bytes:
        expect(self.registers[0x12] & 0x44 == 0x44, "the FIFO needs block update and increment")
        if not self._rest:
            expect(held, "the FIFO was read while it was empty")
            if self._settled is not None and self.oldest < self._settled:
                self._rest = self.pop(1)[: self.frame_bytes - 6] + b"\0\x70" * 3
            else:
                self._rest = self.pop(max(1, min(held, wanted // self.frame_bytes)))
        data, self._rest = self._rest[:wanted], self._rest[wanted:]
        return data


class Lsm6dsox(_Lsm6):
    identity = 0x6C
    depth = 512
    resetting_s = 0.001
    data_registers = (0x78,)
    frame_bytes = 7

    def power_on(self) -> None:
        super().power_on()
        self.registers[0x18] = 0xE0
        self.registers[0x63] = quantise(self.clock_ppm / 1500, 8)

    def encode(self, time_s: float) -> bytes:
        slot = round(time_s * self.rate_hz) % 4
        return bytes((2 << 3 | slot << 1 | (slot in (0, 3)),)) + super().encode(time_s)

    def nominal_hz(self) -> float:
        code = min(self.registers[0x10] >> 4, self.registers[0x09] & 15)
        return 6667 / (1 << 10 - code) if code and self.registers[0x0A] & 7 == 6 else 0

    def status(self, register: int, held: int) -> int:
        if register == 0x3A:
            return held & 0xFF
        overrun = self._overrun and held == self.depth
        return held >> 8 | overrun << 6 if register == 0x3B else 0


class Lsm6ds3trc(_Lsm6):
    identity = 0x6A
    depth = 682
    resetting_s = 50e-6
    data_registers = (0x3E,)
    frame_bytes = 6

    def store(self, register: int, value: int) -> None:
        if register == 0x12 and value & 1:
            gyroscope, accelerometer = self.registers[0x11] >> 4, self.registers[0x10] >> 4
            expect(accelerometer and not gyroscope, "reset with only the accelerometer running")
        elif register != 0x0A:
            expect(not self.registers[0x0A] & 7, "settings change only in bypass mode")
        super().store(register, value)

    def nominal_hz(self) -> float:
        code = min(self.registers[0x10] >> 4, self.registers[0x0A] >> 3 & 15)
        streaming = self.registers[0x0A] & 7 == 6 and self.registers[0x08] & 7 == 1
        return (0, 12.5, 26, 52, 104, 208, 416, 833, 1660, 3330, 6660)[code] if streaming else 0

    def status(self, register: int, held: int) -> int:
        left = len(self._rest) // 2
        words = 0 if self._overrun else 3 * held + left
        flags = self._overrun << 6 | (not held) << 4
        return (words & 0xFF, words >> 8 | flags, -left % 3, 0)[register - 0x3A]
