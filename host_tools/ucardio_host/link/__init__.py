"""The host's end of a device's link: bytes to frames, frames to takes, takes to records."""
