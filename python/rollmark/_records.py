"""Turns people's records, with whatever else they hold, into what a board reads."""

import csv
import io
import json
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_NEEDED = ("agent", "task", "seed", "score")
_STATUSES = ("ok", "diverged", "failed", "not-applicable", "interrupted")
_NAME = (str, numbers.Real)
# What else a board uses, if it is of this kind.
_OPTIONAL: dict[str, Any] = {
    **dict.fromkeys(["label", "status", "engine", "plugin", "task_file"], str),
    **dict.fromkeys(["track", "budget", "test_seed"], _NAME),
    **dict.fromkeys(["cost", "return", "success", "steps", "plan_steps"], numbers.Real),
    **dict.fromkeys(["agent_revision", "tuning_trials", "score_error"], numbers.Real),
    **dict.fromkeys(["changed_options", "curve", "robustness", "versions", "hashes"], Mapping),
}


def _plain(value: Any) -> Any:
    """pandas has several ways to say that a value is missing."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    missing = type(value).__name__ in ("NAType", "NaTType")
    return None if missing or (isinstance(value, float) and math.isnan(value)) else value


def stated(record: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: _plain(value) for key, value in record.items()}


def _line(record: Mapping[Any, Any]) -> str:
    kept = {key: record[key] for key in _NEEDED if key in record}
    for key, kind in _OPTIONAL.items():
        if isinstance(value := record.get(key), kind) and value not in (math.inf, -math.inf):
            kept[key] = value
    for key in ("guided", "unmetered"):  # A column of flags with gaps has become one of numbers.
        if isinstance(record.get(key), numbers.Real):
            kept[key] = bool(record[key])
    if kept.get("status") not in _STATUSES:
        kept.pop("status", None)
    return json.dumps(
        kept, default=lambda value: _plain(value) if hasattr(value, "dtype") else str(value)
    )


def _table(records: Sequence[Mapping[Any, Any]]) -> str:
    names = dict.fromkeys(key for record in records for key in record if isinstance(key, str))
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(names)
    for record in records:
        values = (record.get(name) for name in names)
        writer.writerow(value if isinstance(value, _NAME) else "" for value in values)
    return text.getvalue() if records else ""


def for_board(records: Sequence[Mapping[Any, Any]]) -> tuple[list[str], str]:
    """Returns the JSON of those that are results, and a table of the others."""
    lines, rows = [], []
    for record in map(stated, records):
        by_return = record.get("score") is None and any(
            record.get(key) is not None for key in ("return", "reward")
        )
        if "agent" in record and (record.get("digest") or not by_return):
            lines.append(_line(record))
        else:
            rows.append({key: value for key, value in record.items() if value is not None})
    return lines, _table(rows)
