"""From a file's bytes to tables: delimited text, workbooks, PI-XML and JSON.

`sources` tells the format from the content, never from the file's name.
"""
