"""The hash that ids are made of."""

import hashlib
import json
from typing import Any


def digest(content: Any) -> str:
    """Return a short hash of JSON data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
