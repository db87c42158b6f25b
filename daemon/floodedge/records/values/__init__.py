"""Numbers, missing-value codes and units, as files write them.

Each function reads a whole column at once.
"""
