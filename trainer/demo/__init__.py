"""`trainer demo`: the whole product on one machine, with real data."""
