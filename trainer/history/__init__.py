"""A series made ready for fitting: faults found, gaps filled, calendar attached."""
