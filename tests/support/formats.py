"""The stores that each format wrote."""

import base64
import json
from pathlib import Path

FORMATS = Path(__file__).parents[1] / "stream" / "store" / "formats"


def fill(client, path):
    keys = json.loads(path.read_text())
    client.mset(keys["strings"] | {k: base64.b64decode(v) for k, v in keys["base64"].items()})
    for key, members in keys["sets"].items():
        client.sadd(key, *members)
    for key, fields in keys["hashes"].items():
        client.hset(key, mapping=fields)
    for key, entries in keys["streams"].items():
        for number, message in entries.items():
            client.xadd(key, {"json": message}, id=number)
