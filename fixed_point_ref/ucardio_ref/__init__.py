"""What each output bit of the firmware must be, written as formulas over whole recordings.

This package never imports the firmware: two programs that agree are the evidence.
"""
