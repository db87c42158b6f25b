"""How good a station's forecasts and warnings were, as one HTML page.

`evidence` comes from a replay, files or a database; `verification` and `crossings` score it for `page`.
"""
