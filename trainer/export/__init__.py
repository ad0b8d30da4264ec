"""From a history and a recipe to a checked model file."""
