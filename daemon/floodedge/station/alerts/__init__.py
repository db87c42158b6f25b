"""From readings and forecasts to the alert state of each threshold."""
