"""Agencies' radar files, read in their own projections and cut down to grids around the catchments.

The libraries of the extra `radar` are imported only when a file needs them.
"""

from floodedge.radar.archive import Archive, Nowcasts, read_archive
from floodedge.radar.opening import is_radar_file

__all__ = ["Archive", "Nowcasts", "is_radar_file", "read_archive"]
