"""The forecasters that feedercast is measured against. docs/background/accuracy.md has the method.

Each runs in an environment of its own, so a `*_peer` module imports only `task` from this repository.
"""
