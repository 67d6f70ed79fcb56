"""Failures that are reported in a line, without a traceback."""


class UserError(Exception):
    """A mistake that the user can put right. The message names the cause and the remedy."""


class FirmwareError(Exception):
    """The firmware raised an exception on an engine. The message says where."""
