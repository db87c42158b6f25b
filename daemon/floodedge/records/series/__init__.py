"""The configured series, taken out of tables.

`matching` finds a series, `extract` reads it, and `merging` joins its pieces from several files.
"""
