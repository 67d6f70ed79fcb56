"""Exact 112-bit integers that never allocate, for sums over days and their products."""

import micropython
from micropython import const

from ucardio.viper import ptr16, zeros

# Two's complement, least significant limb first. A limb product and its carries fit 29 bits.
_LIMBS = const(8)
_BITS = const(14)
_MASK = const(0x3FFF)


@micropython.viper
def _add(limbs: ptr16, carry: int) -> object:
    i = 0
    while carry != 0 and i < _LIMBS:
        carry += limbs[i]
        limbs[i] = carry & _MASK
        carry >>= _BITS
        i += 1


@micropython.viper
def _combine(limbs: ptr16, keep: int, other: ptr16, sign: int) -> object:
    """limbs = keep * limbs + sign * other, with both factors in -1 .. 1."""
    carry = 0
    for i in range(_LIMBS):
        carry += keep * limbs[i] + sign * other[i]
        limbs[i] = carry & _MASK
        carry >>= _BITS


@micropython.viper
def _add_product(total: ptr16, first: ptr16, second: ptr16) -> object:
    for i in range(_LIMBS):
        carry = 0
        for j in range(_LIMBS - i):
            carry += total[i + j] + first[i] * second[j]
            total[i + j] = carry & _MASK
            carry >>= _BITS


@micropython.viper
def _divide(limbs: ptr16, divisor: int) -> object:
    """Long division a bit at a time; the remainder stays under 2 * divisor."""
    rest = 0
    i = _LIMBS
    while i:
        i -= 1
        quotient = 0
        bit = _BITS
        while bit:
            bit -= 1
            rest = rest << 1 | (limbs[i] >> bit) & 1
            if rest >= divisor:
                rest -= divisor
                quotient |= 1 << bit
        limbs[i] = quotient


@micropython.viper
def _sqrt(limbs: ptr16) -> int:
    """Two bits at a time; the remainder stays under 4 * root + 4."""
    root = 0
    rest = 0
    i = 4
    while i:
        i -= 1
        bit = _BITS
        while bit:
            bit -= 2
            rest = rest << 2 | (limbs[i] >> bit) & 3
            root <<= 1
            if rest > 2 * root:
                rest -= 2 * root + 1
                root += 1
    return root


_product = zeros("H", _LIMBS)
_factor = zeros("H", _LIMBS)


class Wide:
    """A mutable signed integer. Plain `int` arguments must lie within +-2**29."""

    def __init__(self) -> None:
        self._limbs = zeros("H", _LIMBS)

    def set(self, value: int) -> None:
        _combine(self._limbs, 0, self._limbs, 0)
        _add(self._limbs, value)

    def copy(self, other: "Wide") -> None:
        _combine(self._limbs, 0, other._limbs, 1)

    def add(self, value: int) -> None:
        _add(self._limbs, value)

    def subtract(self, other: "Wide") -> None:
        _combine(self._limbs, 1, other._limbs, -1)

    def multiply(self, other: "Wide") -> None:
        self._multiply(other._limbs)

    def scale(self, factor: int) -> None:
        _combine(_factor, 0, _factor, 0)
        _add(_factor, factor)
        self._multiply(_factor)

    def divide(self, divisor: int) -> None:
        """Divide a value that is not negative by a positive one, rounding down."""
        _divide(self._limbs, divisor)

    def sqrt(self) -> int:
        """floor(sqrt()) of a value in 0 .. 2**54."""
        return _sqrt(self._limbs)

    def value(self) -> int:
        """The value, which must lie within +-2**29."""
        limbs = self._limbs
        top = ((limbs[2] & 3) ^ 2) - 2
        return (top << _BITS | limbs[1]) << _BITS | limbs[0]

    def _multiply(self, other: ptr16) -> None:
        _combine(_product, 0, _product, 0)
        _add_product(_product, self._limbs, other)
        _combine(self._limbs, 0, _product, 1)
