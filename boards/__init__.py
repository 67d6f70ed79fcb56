"""One folder a board."""
