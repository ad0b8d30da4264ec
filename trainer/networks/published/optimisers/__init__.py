"""The papers' optimisers. Each yields ever better weights for an `Objective`; `stopping` ends it."""
