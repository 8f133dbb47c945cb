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


def describe(failure: BaseException) -> str:
    """Never the client's own text, which can quote the URL, nor the arguments that the server can echo."""
    reason, cause = "", failure
    while (deeper := cause.__cause__ or cause.__context__) and not isinstance(cause, OSError):
        cause = deeper
    if isinstance(failure, ResponseError):
        reason = str(failure).partition(", with args")[0].partition(" script: ")[0]
    elif isinstance(cause, ssl.SSLCertVerificationError):
        reason = f"the certificate was refused: {cause.verify_message}. Name its CA in the URL's ssl_ca_certs"
    elif isinstance(cause, ssl.SSLError):
        reason = f"TLS failed: {cause.reason}. Check the URL's scheme and client certificate"
    elif isinstance(cause, FileNotFoundError):
        reason = "no such socket or certificate file. Check the URL's paths"
    elif isinstance(cause, socket.gaierror):
        reason = "the host's name is not known"
    elif isinstance(cause, OSError) and cause.errno not in (None, errno.ECONNRESET, errno.EPIPE):
        reason = os.strerror(cause.errno or 0)
    elif type(failure) is RedisConnectionError and "No connection available" not in str(failure):
        reason = "the server hung up. If it does so at once, it may expect TLS: use rediss://"
    elif "connecting" in str(failure):
        reason = "no answer to the connection. Check the address, and that only a TLS port has rediss://"
    return f"{type(failure).__name__}: {reason}" if reason else type(failure).__name__


class OutageLog:
    """One line when Redis stops answering and one when it is back, however many calls fail between."""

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
        try:
            yield
        except REDIS_FAILURES as failure:
            self.failed(failure)
        else:
            self.answered()
