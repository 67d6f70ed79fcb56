"""One part a file: bus in, int16 samples out."""
