"""Figures as JSON can hold them."""

import math
from typing import Any

import numpy as np

Figures = dict[str, Any]


def plain(value: Any) -> Any:
    """With Python's own types throughout, and None for what is not a finite number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
