"""Byte-wide registers on an I2C bus."""

from ucardio.viper import bind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C


class Registers:
    def __init__(self, i2c: "I2C", address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._byte = bytearray(1)
        self._pair = bytearray(2)
        bind(self, "read")

    def read(self, register: int, buffer: "bytearray | memoryview") -> None:
        self._i2c.readfrom_mem_into(self._address, register, buffer)

    def get(self, register: int) -> int:
        self.read(register, self._byte)
        return self._byte[0]

    def put(self, register: int, value: int) -> None:
        pair = self._pair  # writeto_mem would allocate
        pair[0], pair[1] = register, value
        self._i2c.writeto(self._address, pair)
