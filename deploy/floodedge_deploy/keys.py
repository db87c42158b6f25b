"""The key that signs orders. The private half stays with the sender, as a PEM file."""

import base64
import os
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from floodedge.errors import ConfigError

MAX_BYTES = 10_000


def make_key(path: Path) -> None:
    pem = Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(pem)
        file.flush()
        os.fsync(file.fileno())


def load_key(path: Path) -> Ed25519PrivateKey:
    with path.open("rb") as file:
        pem = file.read(MAX_BYTES)
    try:
        if isinstance(key := serialization.load_pem_private_key(pem, password=None), Ed25519PrivateKey):
            return key
    except TypeError:
        raise ConfigError(f"{path} has a passphrase; give it as <(openssl pkey -in {path})") from None
    except (ValueError, UnsupportedAlgorithm):
        pass
    raise ConfigError(f"{path} is not an Ed25519 private key; name a file that `floodedge keygen` wrote")


def public_text(key: Ed25519PrivateKey) -> str:
    """The value for updates.public_key."""
    return base64.b64encode(key.public_key().public_bytes_raw()).decode()
