"""The live daemon, which joins stations to the broker and to their databases.

daemon           the process: signals, connections and the watchdog
hosted_station   one station's part in it: the broker's events, the status and reloads
live_station     from a message to a commit, through `intake`, `admission` and `announcer`
"""
