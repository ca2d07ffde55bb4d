"""The credentials in a command's flags: noted, so that no message shows them, and left out of summary.json."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from quadspark.input.credentials import redact, redact_options, remember

_SETTING = re.compile(r"(?:--[\w-]+=)?([\w.-]+)=(.*)", re.DOTALL)


def remember_flags(values: Iterable[object]) -> None:
    for value in values:
        if isinstance(value, list | tuple):
            remember_flags(value)
        elif isinstance(value, str):
            remember(value)
            if (setting := _SETTING.fullmatch(value)) and setting[2].lower() not in ("true", "false"):
                remember(setting[2], setting[1])


def described(value: Any) -> Any:
    """A flag's value without its credentials."""
    if isinstance(value, list | tuple):
        return [described(item) for item in value]
    if not isinstance(value, str):
        return value
    if setting := _SETTING.fullmatch(value):
        return f"{setting[1]}={redact_options({setting[1]: setting[2]})[setting[1]]}"
    return redact(value)
