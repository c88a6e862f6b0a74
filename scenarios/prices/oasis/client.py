"""Asking OASIS politely: one request at a time, with waits, deadlines and retries."""

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import httpx

from markets.errors import InputError
from scenarios.prices.oasis.xml import OasisError

BASE_URL = "https://oasis.caiso.com/oasisapi"
WAIT_S = 5.0
ATTEMPTS = 6
# A connection may trickle for ever, so each reply has a deadline as a whole.
DEADLINE_S = 300.0
LARGEST_REPLY_BYTES = 256 * 2**20
_LONGEST_BACKOFF_S = 600.0
_CONNECT_ATTEMPTS = 3
_REDIRECTS = 3
# A gateway gave up waiting for the service.
_TIMED_OUT = (408, 502, 504, 524)
# Faults on the server, and a file that is still being built.
_PASSING_CODES = {"1006", "1007", "1008", "1009", "1010", "1012", "1013", "1015"}

T = TypeVar("T")


class FetchError(OSError):
    """The service could not be reached, or kept refusing. This never means that it has no data."""


class TooSlowError(Exception):
    """The reply did not come in time. A shorter span may."""


class _TryAgainError(Exception):
    def __init__(self, cause: str, after_s: float = 0.0, attempts: int = ATTEMPTS, slow: bool = False) -> None:
        super().__init__(cause)
        self.after_s, self.attempts, self.slow = after_s, attempts, slow


class Client:
    def __init__(self, base_url: str, wait_s: float, say: Callable[[str], None]) -> None:
        if not 0 <= wait_s <= _LONGEST_BACKOFF_S:
            raise InputError(f"--wait-s {wait_s:g}: give seconds from 0 to {_LONGEST_BACKOFF_S:g}.")
        self.url = _endpoint(base_url)
        self.requests = 0
        self._wait_s, self._say = wait_s, say
        self._ready_at_s = 0.0
        is_local = self.url.host in ("localhost", "127.0.0.1", "::1")
        self._http = httpx.Client(timeout=httpx.Timeout(120, connect=20), trust_env=not is_local)

    def close(self) -> None:
        self._http.close()

    def get(self, query: Mapping[str, str], read: Callable[[bytes], T], can_narrow: bool = False) -> T:
        """What `read` makes of the reply. An OasisError that a retry cannot cure is passed on."""
        attempt = 0
        while True:
            attempt += 1
            try:
                return self._read(self._body(self.url.copy_merge_params(query)), read)
            except _TryAgainError as failure:
                if failure.slow and can_narrow:
                    self._say(f"{self.url.host} {failure}. Asking for fewer days.")
                    self._ready_at_s += min(failure.after_s, _LONGEST_BACKOFF_S)
                    raise TooSlowError from None
                if attempt >= failure.attempts:
                    raise FetchError(
                        f"{self.url.host} {failure}, {attempt} times in a row. What has arrived is kept; "
                        "run the same command later to carry on."
                    ) from None
                pause_s = min(max(failure.after_s, max(self._wait_s, 0.5) * 2 ** (attempt - 1)), _LONGEST_BACKOFF_S)
                self._say(f"{self.url.host} {failure}. Trying again in {pause_s:g} s.")
                self._ready_at_s = time.monotonic() + pause_s

    def _read(self, body: bytes, read: Callable[[bytes], T]) -> T:
        if not body.startswith(b"PK") and b"acceptable use" in body[:4096].lower():
            raise _TryAgainError("throttled the request")
        try:
            return read(body)
        except OasisError as error:
            if error.code in _PASSING_CODES:
                raise _TryAgainError(f"answered with error {error.code} ({error.description})") from None
            raise
        except InputError as error:
            raise _TryAgainError(f"sent a reply that cannot be read ({error})") from None

    def _body(self, url: httpx.URL) -> bytes:
        for _ in range(_REDIRECTS + 1):
            time.sleep(max(0.0, self._ready_at_s - time.monotonic()))
            self.requests += 1
            try:
                with self._http.stream("GET", url) as reply:
                    if reply.next_request is None:
                        return self._content(reply)
                    url = reply.next_request.url
            except httpx.ConnectError as error:
                raise _TryAgainError(f"could not be reached ({error})", attempts=_CONNECT_ATTEMPTS) from None
            except httpx.HTTPError as error:
                slow = isinstance(error, httpx.ReadTimeout | httpx.RemoteProtocolError | httpx.ReadError)
                raise _TryAgainError(f"did not answer in full ({type(error).__name__})", slow=slow) from None
            finally:
                self._ready_at_s = time.monotonic() + self._wait_s
            if url.host != self.url.host:
                raise FetchError(f"{self.url.host} redirects to {url.host}. If you trust it, give it as --base-url.")
        raise FetchError(f"{self.url.host} redirects more than {_REDIRECTS} times. Check --base-url.")

    def _content(self, reply: httpx.Response) -> bytes:
        status = reply.status_code
        if status in (403, 408, 429) or status >= 500:
            after = reply.headers.get("Retry-After", "")
            cause = f"{'throttled the request' if status in (403, 429) else 'failed'} (HTTP {status})"
            raise _TryAgainError(cause, float(after) if after.isdecimal() else 0.0, slow=status in _TIMED_OUT)
        if status != 200:
            raise FetchError(f"{self.url.host} answered HTTP {status} for {self.url.path}. Check --base-url.")
        body, deadline_s = bytearray(), time.monotonic() + DEADLINE_S
        for block in reply.iter_bytes():
            body += block
            if len(body) > LARGEST_REPLY_BYTES:
                raise FetchError(f"{self.url.host} sent more than the limit of {LARGEST_REPLY_BYTES >> 20} MB at once.")
            if time.monotonic() > deadline_s:
                raise _TryAgainError(f"took over {DEADLINE_S:g} s to answer", slow=True)
        return bytes(body)


def _endpoint(base_url: str) -> httpx.URL:
    """The address may stop at the host, at the service or at its SingleZip endpoint."""
    try:
        url = httpx.URL(base_url)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or not 0 < (url.port or 1) < 2**16:
        raise InputError(f"--base-url {base_url}: write an address such as {BASE_URL}.")
    path = url.path.rstrip("/") or "/oasisapi"
    return url.copy_with(path=path if path.endswith("/SingleZip") else f"{path}/SingleZip")
