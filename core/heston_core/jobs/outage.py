"""Living through the times when Redis does not answer."""

import errno
import logging
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import RedisError, ResponseError

logger = logging.getLogger("heston.redis")

# A refusal counts too: out of memory, still loading, read-only, or unable to write to its disk.
REDIS_FAILURES = (RedisError, OSError)
RECONNECT_SECONDS = 0.25
_HANG_UPS = (errno.ECONNRESET, errno.EPIPE)


def describe(failure: BaseException) -> str:
    """Says what went wrong with Redis, in words that are safe to log.

    It never gives the client's own text, which can quote the URL, nor the arguments that the server can echo.
    """
    name = type(failure).__name__
    reason = _reason(failure)
    return f"{name}: {reason}" if reason else name


def _root_cause(failure: BaseException) -> BaseException:
    """Follows the chain of causes to the first error of the operating system, or else to its end."""
    cause = failure
    while not isinstance(cause, OSError):
        deeper = cause.__cause__ or cause.__context__
        if deeper is None:
            break
        cause = deeper
    return cause


def _reason(failure: BaseException) -> str:
    if isinstance(failure, ResponseError):
        without_arguments, _, _ = str(failure).partition(", with args")
        without_script, _, _ = without_arguments.partition(" script: ")
        return without_script
    cause = _root_cause(failure)
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"the certificate was refused: {cause.verify_message}. Name its CA in the URL's ssl_ca_certs"
    if isinstance(cause, ssl.SSLError):
        return f"TLS failed: {cause.reason}. Check the URL's scheme and client certificate"
    if isinstance(cause, FileNotFoundError):
        return "no such socket or certificate file. Check the URL's paths"
    if isinstance(cause, socket.gaierror):
        return "the host's name is not known"
    if isinstance(cause, OSError) and cause.errno is not None and cause.errno not in _HANG_UPS:
        return os.strerror(cause.errno)
    if type(failure) is RedisConnectionError and "No connection available" not in str(failure):
        return "the server hung up. If it does so at once, it may expect TLS: use rediss://"
    if "connecting" in str(failure):
        return "no answer to the connection. Check the address, and that only a TLS port has rediss://"
    return ""


class OutageLog:
    """Logs one line when Redis stops answering and one when it is back, however many calls fail between."""

    def __init__(self) -> None:
        self._is_down = False

    def failed(self, failure: BaseException) -> None:
        if not self._is_down:
            logger.warning("Redis is unavailable (%s). Trying until it is back.", describe(failure))
        self._is_down = True

    def answered(self) -> None:
        if self._is_down:
            logger.info("Redis is back.")
        self._is_down = False

    @contextmanager
    def absorb(self) -> Iterator[None]:
        """Notes whether Redis answered within the block, and swallows its failure."""
        try:
            yield
        except REDIS_FAILURES as failure:
            self.failed(failure)
        else:
            self.answered()
