"""A seeded synthetic patient: `rhythm` makes the true beats, the other modules their signals."""
