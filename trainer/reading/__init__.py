"""Users' files to a series."""
