"""Freezes what `ucardio build` compiled into a MicroPython image. See docs/guide/freezing.md."""

# ruff: noqa: F821 (MicroPython's manifest tool supplies these names)
options.defaults(build="../build/pico")

freeze_mpy(options.build + "/lib")
module("ucardio/frozen.py")
