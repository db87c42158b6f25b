"""What a station publishes as JSON. Each message is one frozen dataclass, which `codec` writes and reads.

A field is never renamed or removed. A new one has a default, which stands in for it in older messages.
"""
