"""Messages to closed intervals. Pure: the time is always an argument."""
