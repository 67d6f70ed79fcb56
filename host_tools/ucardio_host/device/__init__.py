"""Puts the firmware on a board: boards, settings, build, flash, and pulling logs."""
