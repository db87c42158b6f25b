"""The station: quality control, the time grid, the forecaster and the alerts.

Nothing here does I/O or reads a clock, so the daemon, `replay` and the tests all drive the same code.
"""
