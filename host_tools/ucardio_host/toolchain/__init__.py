"""Turns the device's sources into what a MicroPython imports, and writes the generated ones."""
