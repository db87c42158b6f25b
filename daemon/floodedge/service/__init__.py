"""The live daemon: its loop, its clock, the timing of inputs, systemd and model updates.

This package joins the station to the broker and the database.
"""
