"""`floodedge notify`: tells people of alerts and outages, and keeps a siren in step with them.

It compares what the broker shows with what each group has been told, so a restart loses and repeats nothing.

    listener  ->  alerts, outages  ->  audience  ->  delivery  ->  services, command
"""
