"""Fixed-point cardiac detectors for MicroPython. Import only the modules that you use."""

lean = False  # while it is set, modules load without their constants: see `publishing`
