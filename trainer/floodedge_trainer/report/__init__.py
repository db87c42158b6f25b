"""How good a station's forecasts and warnings were, as one HTML page.

evidence (a replay, files or a database)  ->  verification, crossings  ->  page
"""
