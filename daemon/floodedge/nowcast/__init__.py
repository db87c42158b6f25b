"""From successive radar frames to a catchment's rain in the next two hours, with numpy alone.

A frame is a map of rates in mm/h on square cells, with NaN where the radar does not see.
"""

from floodedge.nowcast.nowcaster import LONGEST_GAP, PERIOD, Nowcast, Nowcaster

__all__ = ["LONGEST_GAP", "PERIOD", "Nowcast", "Nowcaster"]
