"""What the host runs on an engine to test and time the library. Never flashed."""
