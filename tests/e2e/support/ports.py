"""Loopback ports that stay ours while tests run in parallel."""

import socket


class ReservedPort:
    """Refuses connections until a server binds `number` with SO_REUSEADDR, as nginx and Redis do.

    The kernel gives the port to no one else, also while that server is stopped.
    """

    def __init__(self, address: str = "127.0.0.1", number: int = 0) -> None:
        self.address = address
        self._holder = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind((address, number))
        self.number: int = self._holder.getsockname()[1]

    def accepts(self) -> bool:
        try:
            socket.create_connection((self.address, self.number), timeout=5).close()
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._holder.close()
