"""One module for each `trainer` command, holding a function of the same name."""
