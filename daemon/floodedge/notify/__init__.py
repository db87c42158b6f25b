"""`floodedge notify`: tells people of alerts and outages, and keeps a siren in step with them.

It compares what the broker shows with what each group has been told, so a restart loses and repeats nothing.

    subscriber.listener  ->  reviews  ->  audience (alerts, outages)  ->  delivery  ->  services, command
"""
