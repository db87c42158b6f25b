"""The [updates] table: who may send this station a model."""

import base64
from dataclasses import dataclass

from floodedge.config.schema import BadKey, Period
from floodedge.times import MINUTE

KEY_BYTES = 32


def _is_public_key(text: str) -> bool:
    try:
        return len(base64.b64decode(text, validate=True)) == KEY_BYTES
    except ValueError:
        return False


@dataclass(frozen=True, kw_only=True)
class Updates:
    public_key: tuple[str, ...] = ()  # several, while one key replaces another
    self_test_limit: Period = 2 * MINUTE

    def __post_init__(self) -> None:
        # The error does not quote the value, which may be the private key.
        if not all(map(_is_public_key, self.public_key)):
            fix = "paste the line that `floodedge keygen` prints"
            raise BadKey("public_key", f"that is not a public key; {fix}")

    @property
    def signers(self) -> list[bytes]:
        return [base64.b64decode(key) for key in self.public_key]
