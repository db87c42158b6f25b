"""What people look at: `floodedge status`, `floodedge serve`, and the drawings that the report shares.

    from_database  ->  view  ->  summary  ->  text
    from_broker    ->                     ->  page, feed  ->  server

What is known of a station, and what is wrong with it, comes from `subscriber`.
"""
