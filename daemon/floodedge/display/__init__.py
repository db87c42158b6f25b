"""What people look at: `floodedge status`, `floodedge serve`, and the drawings that the report shares.

    logged (a database)  ->  snapshot  ->  verdict  ->  text
    heard (a listener)   ->                         ->  page  ->  server

Only the verdict decides what is wrong, so the terminal, the page and the exit code always agree.
"""
