"""Sites that are the sum of others."""
