import gzip
import json
import tracemalloc

import pytest

from floodedge.errors import BadMessage
from floodedge.payloads.unpack import MAX_BATCH, MAX_BYTES, MAX_DEPTH

T = 1_723_097_400
RADAR = 'kind = "rain"; radar.box = [0, 0, 1, 1]'
LAUGHS = '<!DOCTYPE a [<!ENTITY x0 "ha">{}]><a>&x9;</a>'.format(
    "".join(f'<!ENTITY x{i + 1} "{f"&x{i};" * 10}">' for i in range(9))
)

HOSTILE = {
    "large": ("", lambda: b"1" * (MAX_BYTES + 1), "over 1 MB"),
    "large grid": (RADAR, lambda: b"[" * 10_000_001, "over 10 MB"),
    "gzip bomb": ("", lambda: gzip.compress(bytes(60_000_000), 1), "over 1 MB"),
    "gzip bomb for a grid": (RADAR, lambda: gzip.compress(bytes(60_000_000), 1), "over 10 MB"),
    "gzip in gzip": ("", lambda: gzip.compress(gzip.compress(b"1")), "UTF-8"),
    "gzip cut short": ("", lambda: gzip.compress(b"12345")[:-4], "cut short"),
    "gzip damaged": ("", lambda: b"\x1f\x8bxxxxxxxxxx", "damaged"),
    "deep": ("", lambda: b"[" * 90_000, "nested"),
    "deep XML": ("", lambda: b"<a>" * 5000, "nested"),
    "many lists": (RADAR, lambda: b"[" + b"[]," * 900_000 + b"0]", "objects, lists"),
    "many values": (RADAR, lambda: b"[" + b"0.5," * 2_000_000 + b"0]", "values"),
    "many attributes": (RADAR, lambda: b"<a " + b'b="" ' * 1_000_000 + b"/>", "attributes"),
    "long number": ("", lambda: b"[" + b"9" * 900_000 + b"]", "digits"),
    "long batch": ("", lambda: json.dumps([{"time": T, "value": 1}] * (MAX_BATCH + 1)).encode(), "batches"),
    "long lists": ("", lambda: json.dumps([{"level": [1] * 9000}] * 30).encode(), "batches"),
    "long SenML name": (
        "",
        lambda: json.dumps([{"bn": "x" * 10**5}] + [{"n": "a", "v": 1}] * 9000).encode(),
        "short",
    ),
    "entities": (RADAR, LAUGHS.encode, "DOCTYPE"),
    "external entity": ("", lambda: b'<!DOCTYPE a [<!ENTITY x SYSTEM "absent.txt">]><a>&x;</a>', "DOCTYPE"),
    "unknown encoding": ("", lambda: b'<?xml version="1.0" encoding="nope"?><a/>', "XML"),
}


@pytest.mark.parametrize(("keys", "make", "reason"), HOSTILE.values(), ids=HOSTILE)
def test_refused_with_bounded_memory(decoder, keys, make, reason):
    reader, payload = decoder(x=keys), make()
    tracemalloc.start()
    try:
        with pytest.raises(BadMessage, match=reason):
            reader.decode("t", payload, T)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (25e6 if keys else 10e6)


def test_nesting_limit_is_exact(decoder):
    def nested(depth):
        return b'{"value": 1, "note": "[[[[", "more": ' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"

    assert len(decoder(x="").decode("t", nested(MAX_DEPTH), T)) == 1
    with pytest.raises(BadMessage, match="nested"):
        decoder(x="").decode("t", nested(MAX_DEPTH + 1), T)


def test_largest_batch_is_taken_and_its_faults_are_bounded(decoder):
    batch = [{"time": T + i, "value": i if i % 2 else f"fault {i}"} for i in range(MAX_BATCH)]
    account = decoder(x="").explain("t", json.dumps(batch).encode(), T)
    assert (len(account.inputs), len(account.faults)) == (MAX_BATCH // 2, 20)
