"""Integer kernels. No intermediate leaves -2**30 .. 2**30 - 1."""
