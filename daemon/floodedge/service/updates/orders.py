"""An order as it travels.

    MAGIC | signer's public key | Ed25519 signature | a line of JSON | the model file, if any

The signature covers MAGIC and all that follows the signature. None of that is parsed before it is verified.
"""

import hashlib
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from floodedge.config.updates import KEY_BYTES, Updates
from floodedge.errors import FloodedgeError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

ORDER_TOPIC, ANSWER_TOPIC = "update/order", "update/answer"
MAGIC = b"floodedge order 1\n"
MAX_MODEL_BYTES = 11 * 2**20  # so that an order fits a packet of the daemon and of the sample broker

_SIGNATURE_AT = len(MAGIC) + KEY_BYTES
_BODY_AT = _SIGNATURE_AT + 64


class UpdateError(FloodedgeError):
    """The model was not changed."""


@dataclass(frozen=True)
class Order:
    station: str
    version: int
    action: Literal["deploy", "rollback"]
    model: bytes = b""


def reference(payload: bytes) -> str:
    """What an answer calls the order that it answers."""
    return hashlib.sha256(payload).hexdigest()[:16]


def seal(order: Order, key: "Ed25519PrivateKey") -> bytes:
    heading = {"station": order.station, "version": order.version, "action": order.action}
    body = json.dumps(heading).encode() + b"\n" + order.model
    return MAGIC + key.public_key().public_bytes_raw() + key.sign(MAGIC + body) + body


def claimed_signer(payload: bytes, settings: Updates) -> bytes:
    """The key that the order names. This check is quick, and does not verify the signature."""
    if not payload.startswith(MAGIC) or len(payload) <= _BODY_AT:
        raise UpdateError("that is not a signed order; send models with `floodedge deploy --key`")
    signer = payload[len(MAGIC) : _SIGNATURE_AT]
    if signer not in settings.signers:
        raise UpdateError("the order is signed with another key than updates.public_key; use the right --key")
    return signer


def unseal(payload: bytes, settings: Updates) -> Order:
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    key = Ed25519PublicKey.from_public_bytes(claimed_signer(payload, settings))
    body = payload[_BODY_AT:]
    try:
        key.verify(payload[_SIGNATURE_AT:_BODY_AT], MAGIC + body)
    except InvalidSignature:
        raise UpdateError(
            "the signature does not match, so the order was altered or truncated; send it again"
        ) from None
    heading, _, model = body.partition(b"\n")
    return Order(**json.loads(heading), model=model)
