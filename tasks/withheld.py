"""Keeping the text of errors out of Prefect's database, where it would outlive `forget`.

Prefect stores the message of whatever a flow or task raises, and messages name files.
"""

import logging
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from prefect import get_run_logger
from prefect.exceptions import MissingContextError

from tcdflow.schemas.errors import TcdflowError

P = ParamSpec("P")
R = TypeVar("R")


class WithheldError(TcdflowError):
    """Carries `error` through Prefect, and shows only its type."""

    def __init__(self, error: Exception) -> None:
        super().__init__(error)
        self.error = error

    def __str__(self) -> str:
        return f"{type(self.error).__name__}. Its text is in the output of the process that ran it."

    __repr__ = __str__


def log_unstored(level: int, message: str) -> None:
    """Log to this process's output, but not to Prefect's database."""
    get_run_logger().log(level, "%s", message, extra={"send_to_api": False})


def withholding_errors(function: Callable[P, R]) -> Callable[P, R]:
    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return function(*args, **kwargs)
        except WithheldError:
            raise
        except Exception as error:
            try:
                log_unstored(logging.ERROR, f"{type(error).__name__}: {error}")
            except MissingContextError:  # called through `.fn`, outside any run
                raise error from None
            raise WithheldError(error).with_traceback(error.__traceback__) from None

    return guarded


def revealed(error: BaseException) -> BaseException:
    return error.error if isinstance(error, WithheldError) else error
