"""A scriptable HTTP/1.1 origin on loopback, with a thread per connection.

    origin.serve("/a", "a body")                                   # returns the URL
    origin.serve("/a", Response(status=503), Response("up"))       # in turn; the last repeats
    origin.serve("/jobs/*", lambda request: Response(request.path))
    origin.serve("/cut", Raw(b"HTTP/1.1 200 OK\\r\\nContent-Length: 9\\r\\n\\r\\nshort"))
    origin.count("/a"), origin.requests[-1].header("If-None-Match"), origin.stop(), origin.start()

A response carries the headers it was given and its framing, and no other: not even Date.
"""

import contextlib
import fnmatch
import http
import io
import socket
import ssl
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterable, Iterator, Mapping, Optional, Sequence, Union

from support.ports import ReservedPort

Bytes = Union[bytes, str]
Headers = Union[Mapping[str, object], Sequence[tuple[str, object]]]
PHRASES = {status.value: status.phrase for status in http.HTTPStatus}


def as_bytes(data: Bytes) -> bytes:
    return data.encode() if isinstance(data, str) else data


def as_pairs(headers: Headers) -> list[tuple[str, str]]:
    pairs = headers.items() if isinstance(headers, Mapping) else headers
    return [(name, str(value)) for name, value in pairs]


def find_header(headers: Headers, wanted: str) -> Optional[str]:
    values = [value for name, value in as_pairs(headers) if name.lower() == wanted.lower()]
    return ", ".join(values) if values else None


def header_block(headers: Headers) -> bytes:
    lines = "".join(f"{name}: {value}\r\n" for name, value in as_pairs(headers))
    return lines.encode("latin-1") + b"\r\n"


@dataclass
class Request:
    method: str
    target: str  # with the query
    headers: list[tuple[str, str]]
    body: bytes = b""
    at: float = field(default_factory=time.monotonic)
    client_name: Optional[str] = None  # from its TLS certificate
    status: Optional[int] = None  # of the answer, unless that was Raw

    @property
    def path(self) -> str:
        return self.target.partition("?")[0]

    @property
    def query(self) -> str:
        return self.target.partition("?")[2]

    def header(self, name: str) -> Optional[str]:
        return find_header(self.headers, name)


@dataclass
class Response:
    """A body given in pieces (a list or a generator) is sent piece by piece, and chunked unless
    `headers` has a Content-Length. A request whose validator matches gets a 304."""

    body: Union[Bytes, Iterable[Bytes]] = b""
    status: int = 200
    headers: Headers = ()
    trailers: Headers = ()
    delay: float = 0  # seconds before the first byte
    interim: bytes = b""  # 1xx responses, as sent
    conditional: bool = True  # False: never a 304
    close: bool = False

    def status_for(self, request: Request) -> int:
        if not self.conditional or self.status != 200 or request.method not in ("GET", "HEAD"):
            return self.status
        if tags := request.header("If-None-Match"):
            matches = find_header(self.headers, "ETag") in map(str.strip, tags.split(","))
        else:
            since = request.header("If-Modified-Since")
            matches = bool(since) and since == find_header(self.headers, "Last-Modified")
        return 304 if matches else 200

    def wire(self, request: Request) -> Iterator[bytes]:
        status = request.status = self.status_for(request)
        whole = as_bytes(self.body) if isinstance(self.body, (bytes, str)) else None
        headers = as_pairs(self.headers)
        has_body = status not in (204, 304)
        chunked = False
        if has_body and find_header(headers, "Content-Length") is None:
            chunked = whole is None or bool(self.trailers)
            headers.append(("Transfer-Encoding", "chunked") if chunked
                           else ("Content-Length", str(len(whole))))
        if self.close:
            headers.append(("Connection", "close"))
        status_line = f"HTTP/1.1 {status} {PHRASES.get(status, 'Unknown')}\r\n"
        head = self.interim + status_line.encode() + header_block(headers)

        time.sleep(self.delay)
        if not has_body or request.method == "HEAD":
            yield head
        elif whole is not None and not chunked:
            yield head + whole
        else:
            yield head
            for piece in filter(None, map(as_bytes, self.body if whole is None else [whole])):
                yield b"%x\r\n%s\r\n" % (len(piece), piece) if chunked else piece
            if chunked:
                yield b"0\r\n" + header_block(self.trailers)


@dataclass
class Raw:
    """Exactly these bytes. Raw() hangs up without an answer."""

    data: Union[bytes, Iterable[bytes]] = b""
    close: bool = True

    def wire(self, request: Request) -> Iterable[bytes]:
        return [self.data] if isinstance(self.data, bytes) else self.data


Answer = Union[Response, Raw, Bytes, Callable[[Request], Union[Response, Raw, Bytes]]]


def read_headers(stream: io.BufferedReader) -> list[tuple[str, str]]:
    headers = []
    while line := stream.readline().decode("latin-1").rstrip("\r\n"):
        name, _, value = line.partition(":")
        headers.append((name, value.strip()))
    return headers


def read_body(stream: io.BufferedReader, request: Request) -> bytes:
    if request.header("Transfer-Encoding") != "chunked":
        return stream.read(int(request.header("Content-Length") or 0))
    body = b""
    while size := int(stream.readline().strip() or b"0", 16):
        body += stream.read(size + 2)[:-2]
    read_headers(stream)
    return body


class Origin:
    """`requests` lists each request from the moment it has arrived whole."""

    def __init__(self, tls: Optional[ssl.SSLContext] = None, address: str = "127.0.0.1",
                 port: int = 0, unix_socket: Optional[Path] = None) -> None:
        self.requests: list[Request] = []
        self.connections = 0
        self._tls = tls
        self._unix_socket = unix_socket
        self._reserved = ReservedPort(address, port)
        self._routes: dict[str, list[Answer]] = {}
        self._lock = threading.Lock()
        self._open: set[socket.socket] = set()
        self._listener: Optional[socket.socket] = None
        self.host = f"[{address}]" if ":" in address else address
        self.port = self._reserved.number
        self.authority = f"{self.host}:{self.port}"
        self.start()

    def __enter__(self) -> "Origin":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._reserved.close()

    def url(self, path: str = "/", host: Optional[str] = None) -> str:
        return f"{'https' if self._tls else 'http'}://{host or self.host}:{self.port}{path}"

    def serve(self, path: str, *answers: Answer) -> str:
        """`path` is a path, a path with its query, or a glob. Anything else is a 404."""
        with self._lock:
            self._routes[path] = list(answers)
        return self.url(path)

    def received(self, path: Optional[str] = None) -> list[Request]:
        return [request for request in self.requests
                if path in (None, request.path, request.target)]

    def count(self, path: Optional[str] = None) -> int:
        return len(self.received(path))

    def reset(self) -> None:
        with self._lock:
            self._routes.clear()
            self.requests.clear()
            self.connections = 0

    def start(self) -> None:
        """Listens, after `stop` on the same port as before."""
        address = self._reserved.address
        if self._unix_socket:
            self._unix_socket.unlink(missing_ok=True)
            where, family = str(self._unix_socket), socket.AF_UNIX
        else:
            where = (address, self.port)
            family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self._listener = socket.create_server(where, family=family, backlog=1024)
        self._acceptor = threading.Thread(target=self._accept, args=[self._listener], daemon=True)
        self._acceptor.start()

    def stop(self) -> None:
        """Breaks open connections and refuses new ones."""
        if not self._listener:
            return
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self._listener = None
        with self._lock:
            for connection in self._open:
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while True:
                connection, _ = listener.accept()
                with self._lock:
                    self.connections += 1
                    self._open.add(connection)
                threading.Thread(target=self._attend, args=[connection], daemon=True).start()

    def _attend(self, accepted: socket.socket) -> None:
        try:
            with contextlib.suppress(OSError), self._secure(accepted.dup()) as connection:
                if not self._unix_socket:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with connection.makefile("rb") as stream:
                    while (request := self._read(connection, stream)) and \
                            self._respond(connection, request):
                        pass
        finally:
            with self._lock:
                self._open.discard(accepted)
                accepted.close()

    def _secure(self, connection: socket.socket) -> socket.socket:
        return self._tls.wrap_socket(connection, server_side=True) if self._tls else connection

    def _read(self, connection: socket.socket, stream: io.BufferedReader) -> Optional[Request]:
        words = stream.readline().decode("latin-1").split(" ")
        if len(words) < 3 or not words[-1].startswith("HTTP/"):
            return None
        request = Request(words[0], " ".join(words[1:-1]), read_headers(stream))
        if request.header("Expect") == "100-continue":
            connection.sendall(b"HTTP/1.1 100 Continue\r\n\r\n")
        request.body = read_body(stream, request)
        if self._tls and (certificate := connection.getpeercert()):
            request.client_name = certificate["subject"][0][0][1]
        with self._lock:
            self.requests.append(request)
        return request

    def _respond(self, connection: socket.socket, request: Request) -> bool:
        """Returns whether the connection stays open."""
        answer = self._next_answer(request)
        if callable(answer):
            answer = answer(request)
        if isinstance(answer, (bytes, str)):
            answer = Response(answer)
        for piece in answer.wire(request):
            connection.sendall(piece)
        return not answer.close and request.header("Connection") != "close"

    def _next_answer(self, request: Request) -> Answer:
        with self._lock:
            answers = self._routes.get(request.target) or self._routes.get(request.path)
            if not answers:
                globbed = (answers for glob, answers in reversed(self._routes.items())
                           if "*" in glob and fnmatch.fnmatchcase(request.path, glob))
                answers = next(globbed, [Response("not found\n", status=404)])
            return answers.pop(0) if len(answers) > 1 else answers[0]
