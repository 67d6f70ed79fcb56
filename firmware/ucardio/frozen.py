"""Refuses frozen viper code that would read wrong constants. Only a frozen image holds this file.

For a Cortex-M0, viper keeps large constants beside its code, at addresses that are right only if
the code starts on a 4-byte boundary. MicroPython freezes it on a 2-byte one. A twin keeps none.
"""

import sys

import machine
from micropython import const

from ucardio.clock import elapsed

_ARMV6M = const(4)
_CODE_POINTER = const(12)  # its offset in a function object
# Viper opens with push {r1, r4-r7, lr}, perhaps with r2 and r3. A twin never saves r1.
_VIPERS_OPENING = const(0xB5F2)
_OPENING_MASK = const(0xFFF3)


def check(module: str) -> None:
    """Raises ValueError, naming the first kernel of this imported module that is misaligned."""
    if getattr(sys.implementation, "_mpy", 0) >> 10 & 15 != _ARMV6M:
        return
    for name, value in sys.modules[module].__dict__.items():
        if type(value) is type(elapsed):
            address = machine.mem32[id(value) + _CODE_POINTER] & ~1
            if address & 2 and machine.mem16[address] & _OPENING_MASK == _VIPERS_OPENING:
                raise ValueError(
                    f"{name} of {module} is frozen on a 2-byte boundary, and would miscalculate: "
                    "freeze what `ucardio build` compiles with twins on, and not the sources"
                )
