"""What can be known of stations from their messages. The page, `status` and the notifier all start here.

    listener  ->  broker_station  ->  thresholds (by `order`)  ->  snapshot  ->  present, verdict

Only the verdict decides what is wrong, so the terminal, the page and the exit code always agree.
`released` makes up for what older stations do not say.
"""
