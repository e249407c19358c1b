"""A certificate authority that lasts one test run."""

import functools
import ssl
import subprocess
from pathlib import Path

SERVER_NAMES = "DNS:localhost,DNS:*.example.test,IP:127.0.0.1,IP:127.0.0.2,IP:::1"


class Authority:
    """Clients trust `file`. The server's certificate is good for SERVER_NAMES."""

    def __init__(self, directory: Path) -> None:
        directory.mkdir(exist_ok=True)
        self._directory = directory
        self.file, self._key = self._create(directory.name)
        self.server_certificate, self.server_key = self.issue("server")

    def issue(self, name: str) -> tuple[Path, Path]:
        """Returns the files of a new certificate and of its key."""
        return self._create(name, "-CA", str(self.file), "-CAkey", str(self._key),
                            "-addext", "basicConstraints=CA:FALSE",
                            "-addext", f"subjectAltName={SERVER_NAMES}")

    @functools.cached_property
    def server_context(self) -> ssl.SSLContext:
        """Takes a client certificate, and does not insist on one."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.server_certificate, self.server_key)
        context.load_verify_locations(self.file)
        context.verify_mode = ssl.CERT_OPTIONAL
        return context

    def _create(self, name: str, *arguments: str) -> tuple[Path, Path]:
        certificate, key = self._directory / f"{name}.pem", self._directory / f"{name}.key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                        "-out", certificate, "-keyout", key, *arguments],
                       check=True, capture_output=True)
        return certificate, key
