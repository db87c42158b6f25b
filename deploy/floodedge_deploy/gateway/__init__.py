"""Set up a gateway. Nothing here needs more than the daemon's own dependencies."""
