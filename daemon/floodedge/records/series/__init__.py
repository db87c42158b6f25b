"""The configured series, taken out of tables.

`contents` sorts a table's columns, `matching` finds a series, `extract` reads it, `merging` joins its pieces.
"""
