"""From a file's bytes to tables: delimited text, workbooks and PI-XML.

`sources` tells the format from the content, never from the file's name.
"""
