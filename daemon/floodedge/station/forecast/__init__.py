"""Forecasts, and what the station learns from checking them."""
