"""Folder names that change whenever a result might, so that nothing stale is reused."""

import hashlib
import json
import re
from typing import Any

from agents.agent import Arrays


def folder_name(name: str, identity: Any) -> str:
    """Something of the name that is safe on every file system, then a hash of it and of JSON data."""
    digest = hashlib.sha256(json.dumps([name, identity], sort_keys=True).encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9_]+', '-', name)[:40].strip('-') or 'x'}-{digest[:10]}"


def weights_digest(weights: Arrays) -> str:
    return hashlib.sha256(b"".join(weights[name].tobytes() for name in sorted(weights))).hexdigest()
