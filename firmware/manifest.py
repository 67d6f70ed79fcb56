"""Freezes what `ucardio build` compiled into a MicroPython image. See docs/guide/freezing.md."""

# ruff: noqa: F821 (MicroPython's manifest tool supplies these names)
options.defaults(build="../build/pico")

with open(options.build + "/lib/ucardio/start.mpy", "rb") as module_file:
    if b"ucardio/start.py" not in module_file.read():
        raise ValueError("to freeze, run `ucardio build` with UCARDIO_FREEZE=1")

freeze_mpy(options.build + "/lib")
module("ucardio/frozen.py")
