"""From the monitor to the world: frames over USB or into a flash log, and Bluetooth."""
