"""One module for each file format. Each has `read(stream, variable)`, which lists the file's rasters.

A raster's cells are read later, while the stream is still open, and only around the catchment.
"""
