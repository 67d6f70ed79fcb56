"""What the wearer sees, hears and presses: an LED, a buzzer, a button and a display."""
