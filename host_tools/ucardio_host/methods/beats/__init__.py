"""What the methods that find beats share."""
