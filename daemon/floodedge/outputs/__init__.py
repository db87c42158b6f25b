"""Forecasts, alerts and the status as JSON, CAP, CSV, PI-XML and Home Assistant discovery.

These modules only format; other packages send and store the results.
"""
