"""A model file and closed intervals to a forecast. Pure, apart from opening the file."""
