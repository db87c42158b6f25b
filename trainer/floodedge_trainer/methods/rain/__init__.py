"""Methods for a rain target. Each forecasts every step's depth and the running total, with quantiles."""
