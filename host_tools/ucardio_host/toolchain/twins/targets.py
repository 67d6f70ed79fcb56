"""The processors that get twins."""

from typing import NamedTuple


class Target(NamedTuple):
    triple: str
    word_bits: int
    features: str = ""


# One twin serves every Arm board. Execute-only code reads no constant from beside itself, so it
# also works where a frozen image puts it, on a 2-byte boundary.
THUMB = Target("thumbv6m-none-eabi", 32, "+execute-only")
X64 = Target("x86_64-unknown-linux-gnu", 64)

TARGETS = dict.fromkeys(("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"), THUMB)
TARGETS["x64"] = X64
