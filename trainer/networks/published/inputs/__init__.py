"""What the published models read: a wall-clock grid of days, signals on it, and taps on those."""
