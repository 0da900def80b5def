"""Values reduced to what strict JSON can hold."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any


def to_json_value(value: Any) -> Any:
    """Arrays become lists, dataclasses dictionaries, complex numbers [re, im], and NaN None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): to_json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_value(item) for item in value]
    if isinstance(value, complex):
        return [to_json_value(value.real), to_json_value(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
