"""What every command shares: one message and the right exit code, on any number of ranks."""

from __future__ import annotations

import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from decomposition.launcher import fail_together, launch, mismatch
from rwsp.errors import InputError, RwspError

Command = Callable[..., None]
_ECHO = 0.3  # seconds in which one signal may arrive twice: from a terminal and from a launcher

CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A case folder, a workbook, a MATPOWER file, or a bundled example such as isone8.",
        show_default=False,
    ),
]


def parallel(command: Command) -> Command:
    """Every rank runs the command. Only the root's standard output is kept."""

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        from decomposition.ranks import world

        with reported():
            if problem := mismatch():
                raise InputError(problem)
            if not world().is_root:  # under a launcher that `main` did not recognise
                silence()
            with fail_together(world(), describe):
                command(**_expanded(arguments))

    return wrapper


def serial(command: Command) -> Command:
    """The command runs in the process that was given it, and MPI does not start."""

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        with reported():
            command(**_expanded(arguments))

    wrapper.is_serial = True  # type: ignore[attr-defined]
    return wrapper


def _expanded(arguments: dict[str, Any]) -> dict[str, Any]:
    """A shell leaves the ~ in `--out=~/results` alone."""
    return {k: v.expanduser() if isinstance(v, Path) else v for k, v in arguments.items()}


def silence() -> None:
    """Leave the talking to the root. A rank that must speak alone uses `sys.__stderr__`."""
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115


def describe(error: BaseException) -> tuple[str, int]:
    """An error's message and exit code. Only a fault of our own gets a traceback."""
    from decomposition.errors import SolveError

    notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
    if isinstance(error, RwspError):
        return f"error: {error}{notes}", error.exit_code
    if isinstance(error, SolveError):
        return f"error: {error}{notes}", 4
    if isinstance(error, MemoryError):
        return f"error: Out of memory. Use more nodes or fewer scenarios. {error}{notes}", 1
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"error: {place}{error.strerror}.{notes}", 2 if error.filename else 1
    return "".join(traceback.format_exception(error)).rstrip(), 1


@contextmanager
def reported() -> Iterator[None]:
    """Turn an error into its message and exit code. Also a decorator."""
    try:
        yield
    except (typer.Exit, typer.BadParameter, BrokenPipeError):
        raise
    except Exception as error:
        message, code = describe(error)
        print(message, file=sys.stderr, flush=True)
        raise typer.Exit(code) from None


@contextmanager
def stop_on_signals(
    advice: Callable[[], str], wind_down: Callable[[int], str | None] | None = None
) -> Iterator[None]:
    """On SIGTERM or Ctrl-C, print `advice()` and exit at once. For work that survives a kill.

    Work that can end early gives `wind_down`. The first signal, or SIGUSR1, is passed to that
    instead, and its answer printed. An answer of None means that there is nothing to keep.

    Python runs its handlers only between bytecodes, which is too late inside a solver or a
    collective, so a thread waits for the signal instead.
    """
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    stops = [signal.SIGINT, signal.SIGTERM]
    if wind_down and hasattr(signal, "SIGUSR1"):  # the one that launchers pass on without a kill
        stops.append(signal.SIGUSR1)

    def wait() -> None:
        first = None
        while received := listener.recv(1):
            if received[0] in stops:
                if first is None and wind_down and (answer := wind_down(received[0])):
                    first = time.monotonic()
                    print(f"\n{answer}", file=sys.stderr, flush=True)
                if first is not None and time.monotonic() - first < _ECHO:
                    continue
                if launch().rank:
                    time.sleep(2.0)  # if the root has the signal too, it ends the job first
                name = signal.Signals(received[0]).name
                print(f"\nStopped by {name}. {advice()}", file=sys.__stderr__, flush=True)
                os._exit(128 + received[0])
        listener.close()

    handlers = {stop: signal.signal(stop, lambda *_: None) for stop in stops}
    previous = signal.set_wakeup_fd(bell.fileno())
    threading.Thread(target=wait, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        bell.close()
