"""Tables in JSON: lists of records, of rows or of columns."""

from __future__ import annotations

import json
from typing import Any

from kermack.data.formats.sheet import MOST_COLUMNS, Sheet, check_shape, from_columns, numbered
from kermack.errors import InputError

MOST_JSON_BYTES = 200_000_000  # it is parsed whole, which takes ten times its size


def from_json(text: str, name: str) -> Sheet:
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is JSON that is cut off or damaged: {error}.") from error
    if isinstance(content, dict):
        if content.get("format") == "kermack-fit":
            raise InputError(f"{name} is a saved fit, not data. It goes in the model's place.")
        lists = [v for v in content.values() if v and isinstance(v, list)]
        records = [v for v in lists if isinstance(v[0], dict)]
        if len(records) == 1:
            content = records[0]
        elif len(lists) == len(content) > 0 and len(set(map(len, lists))) == 1:
            return from_columns(name, list(content), lists)
    if content and isinstance(content, list) and all(isinstance(r, list) for r in content):
        return Sheet(name, lambda: numbered(content))
    if (
        not content
        or not isinstance(content, list)
        or not all(isinstance(r, dict) for r in content)
    ):
        raise InputError(f'{name} has no list of records, such as [{{"day": 1, "cases": 3}}, ...].')
    content = [_flattened(record) for record in content]
    keys = list(dict.fromkeys(key for record in content for key in record))[: MOST_COLUMNS + 1]
    check_shape(len(content), len(keys), name)
    return from_columns(name, keys, [[record.get(key) for record in content] for key in keys])


def _flattened(record: dict[str, Any], depth: int = 4) -> dict[str, Any]:
    """{"cases": {"new": 3}} has the column cases.new. A wrapper of a feature's fields has none."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            prefix = "" if key in ("attributes", "properties", "fields") else f"{key}."
            for inner, item in _flattened(value, depth - 1).items():
                found[f"{key}.{inner}" if inner in record else prefix + inner] = item
        else:
            found[key] = value
    return found
