"""A simulated board: register-level models of the sensors, and a `machine` that is wired to them.

The models follow the parts' published behaviour, and share nothing with the drivers. They are
plain Python, so they serve under MicroPython and, for the emulator, under CPython.
"""
