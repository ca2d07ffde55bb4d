"""Options from a TOML file. Its keys are the command's own flags, so the two cannot drift apart."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from typing import Any

from quadspark.cli.variables import expanded
from quadspark.errors import InputError


def subcommands(parser: argparse.ArgumentParser) -> Any:
    return next((action for action in parser._actions if isinstance(action, argparse._SubParsersAction)), None)


def parse(parser: argparse.ArgumentParser, argv: list[str]) -> argparse.Namespace:
    """Parse a command's flags over the values of its --config file."""
    if subcommands(parser):
        return parser.parse_args(argv)
    path = _config_path(argv) if "--config" in parser._option_string_actions else None
    values = _values(parser, path) if path is not None else {}
    lists = []
    for action in parser._actions:
        if action.dest not in values:
            continue
        action.required = False
        if isinstance(action, argparse._AppendAction) or not action.option_strings:
            lists.append(action)
        else:
            action.default = values[action.dest]
    args = parser.parse_intermixed_args(argv)
    for action in lists:
        from_file, from_flags = values[action.dest], getattr(args, action.dest) or []
        # KEY=VALUE settings add up, and the last of a key wins. Any other list is replaced whole.
        setattr(args, action.dest, from_file + from_flags if action.metavar == "KEY=VALUE" else from_flags or from_file)
    return args


def _config_path(argv: list[str]) -> str | None:
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    finder.add_argument("--config", nargs="?")
    return finder.parse_known_args(argv)[0].config


def _load(path: str) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        with open(path, encoding="utf-8-sig") as file:
            return tomllib.loads(file.read())
    except OSError as error:
        raise InputError(f"Cannot read the config file {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"The config file {path} is not valid TOML in UTF-8: {error}.") from error


def _values(parser: argparse.ArgumentParser, path: str) -> dict[str, Any]:
    flags = parser._option_string_actions
    actions = {flag[2:]: action for flag, action in flags.items() if flag.startswith("--")}
    actions |= {action.dest: action for action in parser._actions if action.dest == "inputs"}
    del actions["help"], actions["config"]

    namespace = argparse.Namespace()
    for written, value in _load(path).items():
        key = written.replace("_", "-")
        if key not in actions:
            from difflib import get_close_matches

            close = get_close_matches(key, actions, n=1)
            fix = f"Did you mean '{close[0]}'?" if close else f"The keys are the flags in `{parser.prog} --help`."
            raise InputError(f"Unknown key '{written}' in {path}. {fix}")
        try:
            if actions[key].nargs == 0:
                _switch(parser, namespace, actions, key, value)
            else:
                _store(parser, namespace, actions[key], expanded(key, value))
        except (argparse.ArgumentError, ValueError) as error:
            raise InputError(f"Bad value for '{written}' in {path}: {getattr(error, 'message', error)}.") from error
    return vars(namespace)


def _switch(
    parser: argparse.ArgumentParser, namespace: argparse.Namespace, actions: dict[str, Any], key: str, value: Any
) -> None:
    if not isinstance(value, bool):
        raise ValueError("write true or false, without quotes")
    opposite = key.removeprefix("no-") if key.startswith("no-") else f"no-{key}"
    if (name := key if value else opposite) in actions:
        actions[name](parser, namespace, [], f"--{name}")


def _store(parser: argparse.ArgumentParser, namespace: argparse.Namespace, action: argparse.Action, value: Any) -> None:
    if isinstance(value, bool):
        raise ValueError("give a string or a number")
    if action.metavar == "KEY=VALUE" and isinstance(value, dict):
        texts = list(_pairs(value))
    else:
        texts = [_text(item) for item in (value if isinstance(value, list) else [value])]
    if action.metavar == "NAME,...":
        texts = [",".join(texts)]
    converted = [parser._get_value(action, text) for text in texts]
    for item in converted:
        parser._check_value(action, item)
    if action.nargs in ("*", "+"):
        action(parser, namespace, converted)
    elif len(converted) == 1 or isinstance(action, argparse._AppendAction):
        for item in converted:
            action(parser, namespace, item)
    else:
        raise ValueError("give one value, not a list")


def _pairs(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """TOML reads an unquoted spark.executor.memory as nested tables."""
    for key, value in table.items():
        yield from _pairs(value, f"{prefix}{key}.") if isinstance(value, dict) else [f"{prefix}{key}={_text(value)}"]


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError("give a string or a number")
    return str(value).lower() if isinstance(value, bool) else str(value)
