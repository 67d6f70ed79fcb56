"""Registers on an SPI bus, for parts whose first byte is the address above a read bit."""

from ucardio.viper import bind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import SPI, Pin


class Registers:
    """Each is `width` bytes, big-endian, and at most 3."""

    def __init__(self, spi: "SPI", select: "Pin", width: int) -> None:
        self._spi = spi
        self._select = select
        self._command = bytearray(1)
        self._value = bytearray(width)
        bind(self, "read get")

    def read(self, register: int, buffer: "bytearray | memoryview") -> None:
        spi, select, command = self._spi, self._select, self._command
        command[0] = register << 1 | 1
        select(0)
        try:
            spi.write(command)
            spi.readinto(buffer)
        finally:
            select(1)

    def get(self, register: int) -> int:
        self.read(register, self._value)
        value = 0
        for byte in self._value:
            value = value << 8 | byte
        return value

    def put(self, register: int, value: int) -> None:
        self._command[0] = register << 1
        for i in range(len(self._value)):
            self._value[-1 - i] = value >> 8 * i & 0xFF
        self._select(0)
        try:
            self._spi.write(self._command)
            self._spi.write(self._value)
        finally:
            self._select(1)
