"""Keep credentials out of the log and summary.json.

`redact` knows them by their shape. An error text can quote one bare, so those in the flags are also known by value.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from urllib.parse import unquote

HIDDEN = "***"

_SECRET_NAME = r"secret|passw(?:or)?d|pwd|token|credential|private|authorization|[._-]key\b|accesskey|apikey|\bsas\b"
_SECRET_SETTING = re.compile(rf"[\w.-]*?(?:{_SECRET_NAME})[\w.-]*=(.+)", re.IGNORECASE | re.DOTALL)
_SECRETS_INSIDE = (
    re.compile(r"://[^/:@\s]*:([^@\s]+)@"),
    re.compile(r"""(?:secret|passw(?:or)?d|pwd|token|\bsig|signature)[\w.-]*=["']?([^;&\s"']+)""", re.IGNORECASE),
)
_SHORTEST = 4  # hiding every "1" would garble the log and give the secret away


class Credentials:
    def __init__(self, flag_values: Iterable[object] = ()) -> None:
        found = {secret for value in flag_values for secret in _secrets(value)}
        found |= {unquote(secret) for secret in found}
        known = (secret for secret in found if len(secret) >= _SHORTEST and secret.lower() not in ("true", "false"))
        self._secrets = sorted(known, key=len, reverse=True)

    def hide(self, text: str) -> str:
        from quadspark.input import redact

        for secret in self._secrets:
            text = text.replace(secret, HIDDEN)
        return redact(text)


def described_conf(conf: dict[str, str]) -> dict[str, str]:
    hide = Credentials(f"{key}={value}" for key, value in conf.items()).hide
    return {key: HIDDEN if re.search(_SECRET_NAME, key, re.IGNORECASE) else hide(value) for key, value in conf.items()}


def _secrets(value: object) -> list[str]:
    if isinstance(value, list | tuple):
        return [secret for item in value for secret in _secrets(item)]
    if not isinstance(value, str):
        return []
    setting = _SECRET_SETTING.fullmatch(value)
    return ([setting[1]] if setting else []) + [
        secret for pattern in _SECRETS_INSIDE for secret in pattern.findall(value)
    ]
