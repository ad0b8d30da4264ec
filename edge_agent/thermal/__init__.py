"""How hot a transformer runs. Only a site that has one imports this."""
