"""One method a file: samples or beats in, events out, no I/O."""
