"""The built-in model, which forecasts a river that it has never seen.

A regression learns the site as readings arrive, and a network trained on simulated catchments decides how
far to believe the regression.
"""
