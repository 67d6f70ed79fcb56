"""What every other folder may use: errors, paths, discovery, and released names."""
