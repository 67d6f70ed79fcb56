"""Fixed-point cardiac detectors for MicroPython. Import only the modules that you use."""
