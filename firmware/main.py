"""Starts the monitor at boot. Ctrl-C stops it."""

from ucardio.start import start

start()
