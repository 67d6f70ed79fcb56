"""Twins: machine code that does what a viper kernel does, in a fraction of its time and heap.

The viper kernel stays the definition. Its twin is translated from that source, compiled by LLVM,
and put in the place of viper's own code in the .mpy. docs/reference/speed.md has the rules.
"""

import importlib.util
import os

from ucardio_host.toolchain.twins.targets import TARGETS


def wanted(architecture: str) -> bool:
    """LLVM has no wheel for some hosts, and UCARDIO_TWINS=0 asks for viper's own code."""
    enabled = os.environ.get("UCARDIO_TWINS") != "0"
    return enabled and architecture in TARGETS and bool(importlib.util.find_spec("llvmlite"))
