"""How every command reports: text for people or JSON for scripts, and never a traceback."""

import functools
import json
import sys
from collections.abc import Callable
from typing import Any

import click

from qudit_gcdd._text import one_line
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import QuditGCDDError, collected_warnings

Outcome = tuple[dict[str, Any], str]
"""What a command found, as data and as text."""


def reporting(command: Callable[..., Outcome]) -> Callable[..., None]:
    """Add --json, print the command's outcome and warnings, and turn its errors into status 1."""

    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for scripts.")
    @one_thread
    @functools.wraps(command)
    def wrapper(as_json: bool, **arguments: Any) -> None:
        with collected_warnings() as messages:
            try:
                data, text = command(**arguments)
            except QuditGCDDError as error:
                data, text = {"error": str(error)}, ""
        warnings = list(dict.fromkeys(messages))
        for message in warnings:
            announce(f"Warning: {one_line(message)}")
        if as_json:
            click.echo(json.dumps({**data, "warnings": warnings}, indent=2))
        elif text:
            click.echo(text)
        if "error" in data:
            announce(f"Error: {one_line(data['error'])}")
            sys.exit(1)

    return wrapper


def announce(message: str) -> None:
    """Progress and remarks go to standard error, which keeps standard output for the result."""
    click.echo(message, err=True)
