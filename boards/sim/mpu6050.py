"""The MPU-6050's accelerometer and FIFO. The patient is three axes in g."""

import math

from boards.sim.low_pass import LowPass
from boards.sim.part import I2cPart, expect, quantise

_NOISE_G_A_ROOT_HZ = 400e-6
_BANDWIDTHS_HZ = (260, 184, 94, 44, 21, 10, 5)  # by DLPF_CFG
_DELAYS_S = (0, 0.002, 0.003, 0.0049, 0.0085, 0.0138, 0.019)
_FIFO_BYTES = 1024
_RESETTING_S = 0.1
_OSCILLATOR_ERROR = 0.95  # within its tolerance, when no gyroscope times it


class Mpu6050(I2cPart):
    addresses = (0x68, 0x69)
    frame_bytes = 6
    _noise = 1

    def power_on(self) -> None:
        self.registers = bytearray(0x76)
        self.registers[0x6B], self.registers[0x75] = 0x40, 0x68  # asleep
        self.rate_hz = 0.0
        self._reset_ends_s = -1e9
        self._fifo = b""
        self._count = 0  # as it was when its high byte was read

    def encode(self, time_s: float) -> bytes:
        counts_a_g = 16384 >> (self.registers[0x1C] >> 3 & 3)
        rms_g = _NOISE_G_A_ROOT_HZ * math.sqrt(self.rate_hz / 2)
        values = [
            low_pass.step(self.waveform.at(time_s, axis) + rms_g * self._normal())
            for axis, low_pass in enumerate(self._filters)
        ]
        return b"".join([quantise(g * counts_a_g, 16).to_bytes(2, "big") for g in values])

    def store(self, register: int, value: int) -> None:
        expect(self.now_s() >= self._reset_ends_s, "a write came during the reset")
        expect(register < 0x75 and not 0x3A <= register <= 0x60, "no such register can be written")
        if register == 0x6B and value & 0x80:
            self.power_on()
            self._reset_ends_s = self.now_s() + _RESETTING_S
            return
        if self.registers[0x6B] & 0x40 and register != 0x6B:
            return  # asleep, it takes no setting
        self._fill()
        if register == 0x6A and value & 4:
            expect(not (value | self.registers[0x6A]) & 0x40, "the FIFO resets only while off")
            self._fifo, value = b"", value & ~4
        before = self._nominal_hz()
        self.registers[register] = value
        if (rate_hz := self._nominal_hz()) != before:
            self.rate_hz = 0.0
            if rate_hz:
                self._begin(rate_hz, self.registers[0x1A] & 7)

    def fetch(self, wanted: int) -> bytes:
        register = self.pointer
        self._fill()
        if register == 0x74:
            expect(wanted <= len(self._fifo), "the FIFO was read while it was empty")
            data, self._fifo = self._fifo[:wanted], self._fifo[wanted:]
            return data
        self.pointer += 1
        if register == 0x72:
            self._count = len(self._fifo)
        if register in (0x72, 0x73):
            return bytes((self._count.to_bytes(2, "big")[register - 0x72],))
        return bytes((self.registers[register] if register < len(self.registers) else 0,))

    def _begin(self, rate_hz: float, setting: int) -> None:
        """The datasheet gives its filter's bandwidth and delay, but not its shape."""
        levels = [self.waveform.at(self.now_s(), axis) for axis in range(3)]
        self._filters = [LowPass(_BANDWIDTHS_HZ[setting], rate_hz, 0.707, g) for g in levels]
        self.convert(rate_hz, _DELAYS_S[setting] - self._filters[0].delay_s)

    def _nominal_hz(self) -> float:
        """The rate into the FIFO, or 0."""
        registers = self.registers
        if registers[0x6B] & 0x40 or not registers[0x6A] & 0x40 or not registers[0x23]:
            return 0
        expect(registers[0x23] == 0x08, "the model's FIFO takes only the accelerometer")
        clock = registers[0x6B] & 7
        by_gyroscope = 1 <= clock <= 3 and not registers[0x6C] & 8 >> clock
        rate_hz = (1000 if registers[0x1A] & 7 else 8000) / (1 + registers[0x19])
        return rate_hz if by_gyroscope else rate_hz * _OSCILLATOR_ERROR

    def _fill(self) -> None:
        """The oldest bytes are overwritten, so after an overrun it starts within a frame."""
        made = self.made()
        self.oldest = max(self.oldest, made - _FIFO_BYTES // 5)
        self._fifo = (self._fifo + self.pop(made - self.oldest))[-_FIFO_BYTES:]

    def _normal(self) -> float:
        total = 0
        for _ in range(3):
            self._noise = self._noise * 48271 % 0x7FFFFFFF
            total += self._noise
        return 2 * total / 0x7FFFFFFF - 3
