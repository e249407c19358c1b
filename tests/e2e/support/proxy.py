"""A forward proxy that reaches 127.0.0.1 and nothing else, whatever host it is asked for."""

import select
import socket
import urllib.parse

from support.origin import Origin, Request, header_block


class Proxy(Origin):
    """Give programs `url("")`. A forwarded request gains `Via: 1.1 PORT`, with the proxy's port."""

    def _respond(self, connection: socket.socket, request: Request) -> bool:
        tunnel = request.method == "CONNECT"
        url = urllib.parse.urlsplit(f"//{request.target}" if tunnel else request.target)
        if not url.port:
            connection.sendall(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")
            return False
        with socket.create_connection(("127.0.0.1", url.port)) as upstream:
            upstream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if tunnel:
                connection.sendall(b"HTTP/1.1 200 Connection established\r\n\r\n")
                relay(connection, upstream)
                return False
            upstream.sendall(self._forwarded(request, url))
            while data := upstream.recv(65536):
                connection.sendall(data)
        return True

    def _forwarded(self, request: Request, url: urllib.parse.SplitResult) -> bytes:
        dropped = ("proxy-", "connection", "content-length", "transfer-encoding", "expect")
        headers = [pair for pair in request.headers if not pair[0].lower().startswith(dropped)]
        headers += [("Via", f"1.1 {self.port}"), ("Connection", "close"),
                    ("Content-Length", str(len(request.body)))]
        target = url._replace(scheme="", netloc="").geturl()
        line = f"{request.method} {target} HTTP/1.1\r\n"
        return line.encode("latin-1") + header_block(headers) + request.body


def relay(one: socket.socket, other: socket.socket) -> None:
    while True:
        for source in select.select([one, other], [], [])[0]:
            if not (data := source.recv(65536)):
                return
            (other if source is one else one).sendall(data)
