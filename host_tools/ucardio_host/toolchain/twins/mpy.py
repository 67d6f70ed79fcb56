"""Finds and replaces the machine code of viper functions in an .mpy file of version 6."""

from typing import NamedTuple

_HEADER_BYTES = 4
_FUNCTION_TABLE, _STR, _BYTES, _TUPLE = 0, 5, 6, 10  # kinds of constant; under _STR, with no data
_BYTECODE, _NATIVE, _VIPER, _ASSEMBLY = range(4)
_HAS_CHILDREN = 4


class Viper(NamedTuple):
    start: int  # of its header
    end: int  # of its code
    flags: int


class Mpy:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = _HEADER_BYTES
        self.vipers: list[Viper] = []  # in the order of the source
        names, constants = self._number(), self._number()
        for _ in range(names):
            if not (length := self._number()) & 1:  # if odd, it is one that MicroPython has
                self._at += length // 2 + 1
        self._constants = [self._constant() for _ in range(constants)]
        self._function()
        if self._at != len(data):
            raise ValueError("this is not an .mpy file of version 6")

    @property
    def function_table(self) -> int:
        """The place among the module's constants of the runtime's table of functions."""
        return self._constants.index(_FUNCTION_TABLE)

    def with_code(self, codes: dict[Viper, bytes]) -> bytes:
        data = self._data
        for viper, code in sorted(codes.items(), reverse=True):
            header = _encoded(len(code) << 3 | viper.flags)
            data = data[: viper.start] + header + code + data[viper.end :]
        return data

    def _number(self) -> int:
        value = 0
        while True:
            byte = self._data[self._at]
            self._at += 1
            value = value << 7 | byte & 127
            if byte < 128:
                return value

    def _constant(self) -> int:
        kind = self._number()
        if kind == _TUPLE:
            for _ in range(self._number()):
                self._constant()
        elif kind >= _STR:
            length = self._number()
            self._at += length + (kind in (_STR, _BYTES))
        return kind

    def _function(self) -> None:
        start = self._at
        header = self._number()
        kind = header & 3
        self._at += header >> 3
        if kind == _VIPER:
            self.vipers.append(Viper(start, self._at, header & 7))
        for _ in range({_BYTECODE: 0, _NATIVE: 1, _VIPER: 1, _ASSEMBLY: 3}[kind]):
            self._number()
        if header & _HAS_CHILDREN:
            for _ in range(self._number()):
                self._function()


def _encoded(value: int) -> bytes:
    groups = [value >> shift & 127 for shift in range(0, max(value.bit_length(), 1), 7)]
    return bytes([*(group | 128 for group in reversed(groups[1:])), groups[0]])
