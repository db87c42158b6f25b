"""Everything between an MQTT message's bytes and the station's inputs.

`Decoder` recognises plain readings, the envelopes of sensor networks, rain forecasts and radar grids.
"""

from floodedge.payloads.account import Account
from floodedge.payloads.decoder import Decoder
from floodedge.payloads.grids import encode_grid
from floodedge.payloads.plain import encode

__all__ = ["Account", "Decoder", "encode", "encode_grid"]
