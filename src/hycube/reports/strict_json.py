"""Reports as JSON that any parser accepts."""

import json
import math
from typing import Any


def _finite(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _finite(inner) for key, inner in item.items()}
    if isinstance(item, list):
        return [_finite(inner) for inner in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def json_text(value: Any) -> str:
    """Infinities and NaN, which JSON lacks, become null."""
    return json.dumps(_finite(value), indent=2) + "\n"
