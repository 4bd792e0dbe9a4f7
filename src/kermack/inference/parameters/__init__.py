"""What is unknown: its role, its bounds and scale, and its prior."""
