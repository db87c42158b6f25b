"""What a station keeps on disk: the SQLite log with its outbox, and the model files.

No failure of the disk may stop an alert.
"""
