"""What people look at: `floodedge status`, `floodedge serve`, and the drawings that the report shares.

    from_database  ->  snapshot  ->  headline, verdict  ->  text
    from_broker    ->                                   ->  page, feed  ->  server

Only the verdict decides what is wrong, so the terminal, the page and the exit code always agree.
"""
