"""Shows the clinic's alarms on screen, and sounds them."""
