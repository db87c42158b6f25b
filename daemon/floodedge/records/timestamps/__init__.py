"""The time in UTC of each row of a table.

`timeline` is the way in; the other modules read dates, clocks and time zones for it.
"""
