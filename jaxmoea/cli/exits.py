"""Turning what goes wrong into one message and an exit code."""

import contextlib
import signal
from collections.abc import Iterator

import click

from jaxmoea.machine.interrupts import losing_no_interrupt

FAULT, REFUSED, UNFINISHED, NOT_WRITTEN = 1, 2, 3, 4


class Failure(click.ClickException):
    """Ends the command with a message on standard error, and no traceback."""

    def __init__(self, message: object, exit_code: int) -> None:
        super().__init__(str(message))
        self.exit_code = exit_code  # type: ignore[misc]


class Signalled(KeyboardInterrupt):
    """SIGINT or SIGTERM arrived."""

    def __init__(self, number: int) -> None:
        self.number, self.name, self.exit_code = number, signal.Signals(number).name, 128 + number


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """For a block that reads and checks the user's input."""
    try:
        yield
    except (TypeError, ValueError, OSError) as error:
        raise Failure(error, REFUSED) from error


@contextlib.contextmanager
def writing() -> Iterator[None]:
    """For a block that writes files."""
    try:
        yield
    except OSError as error:
        plain = error.strerror and not error.filename
        raise Failure(error.strerror if plain else error, NOT_WRITTEN) from error


@contextlib.contextmanager
def raising_on_signals() -> Iterator[None]:
    """Raise `Signalled` in the block for Ctrl-C and SIGTERM."""

    def handler(number: int, _frame: object) -> None:
        raise Signalled(number)

    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with losing_no_interrupt():
            yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
