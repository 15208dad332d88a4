"""The short hash by which Strikeband tells whether something changed."""

import hashlib
import json
from typing import Any


def fingerprint(*parts: Any) -> str:
    """Hash values that JSON can write to 16 hexadecimal digits. Other values count by their text."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:16]
