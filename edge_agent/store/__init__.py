"""A site's closed intervals, on disk and in memory."""
