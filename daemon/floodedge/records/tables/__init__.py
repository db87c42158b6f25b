"""The table of text cells into which every kind of file is turned.

The limits on a table's size, and the words that headings use, are here too.
"""
