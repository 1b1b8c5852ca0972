"""`--channel` for a folder concerns only the files that have that channel."""

import json
from collections.abc import Collection

from tcdflow.readers.channels.labels import is_called


def channel_names(options: str) -> set[str]:
    return set(json.loads(options).get("channels", ()))


def narrowed(options: str, labels: Collection[str]) -> str:
    """The reading options, as JSON, less the assignments to labels that are not among these."""
    given = json.loads(options)
    channels = {
        name: kind
        for name, kind in given.pop("channels", {}).items()
        if name.isdigit() or any(label == name or is_called(label, name) for label in labels)
    }
    return json.dumps(given | ({"channels": channels} if channels else {}), sort_keys=True)
