"""The connection to the broker, and the publishing of the outbox over it.

The meaning of a message's bytes belongs to `payloads` and `outputs`.
"""
