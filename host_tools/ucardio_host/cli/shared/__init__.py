"""What several commands use: options, output, and the live table."""
