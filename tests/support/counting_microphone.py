"""rp2040py with an I2S microphone on pins 0 to 2, whose samples count up in steps of 0x1235.

It falls silent for good after a slot that does not have 32 clocks.
"""

import runpy

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.usb.cdc import USBCDC

construct = USBCDC.__init__


def wire(cdc, usb):
    construct(cdc, usb)
    clock, select, data = usb.rp2040.gpio[:3]
    sample = word = clocks = slots = 0
    side, framed = GPIOPinState.LOW, True

    def on_clock(state, before):
        nonlocal sample, word, clocks, slots, side, framed
        if state == GPIOPinState.LOW:  # data changes on the falling edge
            data.set_input_value(framed and bool(word >> 31 & 1))
            word = word << 1 & 0xFFFFFFFF
        elif state == GPIOPinState.HIGH:  # and word select is read on the rising one
            if select.value != side:
                framed &= clocks == 32 or not slots
                side, clocks, slots = select.value, 0, slots + 1
                sample += 0x1235 * (side == GPIOPinState.LOW)
                word = sample << 16 | 0xAAAA if side == GPIOPinState.LOW else 0xFFFFFFFF
            clocks += 1

    clock.add_listener(on_clock)


if __name__ == "__main__":
    USBCDC.__init__ = wire
    runpy.run_module("ucardio_host.engines.quiet_usb", run_name="__main__")
