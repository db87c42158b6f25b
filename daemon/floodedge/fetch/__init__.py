"""`floodedge fetch`: poll web services and folders, and publish what is new on the series' own topics.

It is a process of its own, so that a slow service or a heavy radar file cannot hold up a forecast.
"""
