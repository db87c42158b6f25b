"""Tools that several methods share: an optimiser, the quantile bands and the error while blind.

None of them knows which method calls it.
"""
