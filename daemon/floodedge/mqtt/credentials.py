"""The password and the certificates for the broker, from files or from systemd's credentials."""

import os
import ssl
from pathlib import Path
from typing import Any

from floodedge.config.gateway import Mqtt
from floodedge.errors import ConfigError

DAEMONS_CREDENTIALS = "/run/credentials/floodedge.service"  # for commands that root runs


def _secret(configured: Path | None, credential: str) -> Path | None:
    """The configured file if this user may read it, or else the systemd credential of that name."""
    given = Path(os.environ.get("CREDENTIALS_DIRECTORY", DAEMONS_CREDENTIALS), credential)
    return next((path for path in (configured, given) if path and os.access(path, os.R_OK)), configured)


def read_password(settings: Mqtt) -> Any:
    """Bytes, which paho takes though its annotations say text; or None."""
    path = _secret(settings.password_file, "mqtt-password")
    try:
        return path and path.read_bytes().rstrip(b"\r\n")
    except OSError as error:
        raise ConfigError(
            f"mqtt.password_file: {path}: {error.strerror}; check the path, or run this with sudo"
        ) from None


def tls_context(settings: Mqtt) -> ssl.SSLContext:
    keys = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            keys = "mqtt.cert_file and mqtt.key_file"
            context.load_cert_chain(settings.cert_file, _secret(settings.key_file, "mqtt-key"), password=b"")
    except OSError as error:
        raise ConfigError(f"{keys}: {error}; give readable PEM files, the key without a passphrase") from None
    return context
