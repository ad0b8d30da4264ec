"""The published models. docs/background/models.md describes them.

Each paper's file states its models as a `Design`. `fitting` fits any design and `rolling` runs it.
"""
