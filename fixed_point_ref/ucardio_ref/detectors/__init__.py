"""One method a file, each with a `detect` function. Times here never wrap."""
