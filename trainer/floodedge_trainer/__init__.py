"""Fit forecast models and export them for the daemon."""
