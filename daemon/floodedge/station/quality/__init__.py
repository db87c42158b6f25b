"""Quality control: whether a reading of a level, a flow or the weather can be believed.

`checks` gives the verdict, and each other module holds one of its rules or some of its evidence.
"""
