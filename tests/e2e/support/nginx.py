"""nginx as a front that speaks HTTP/2 over TLS and caches nothing."""

import shutil
import subprocess
from pathlib import Path

from support.origin import Answer, Origin
from support.ports import ReservedPort
from support.tls import Authority
from support.wait import wait_until

CONFIG = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    uwsgi_temp_path temp;
    scgi_temp_path temp;
    upstream origin {{ server {origin}; keepalive 8; }}
    server {{
        listen 127.0.0.1:{port} ssl http2;
        ssl_certificate "{ca.server_certificate}";
        ssl_certificate_key "{ca.server_key}";
        location / {{
            proxy_pass http://origin;
            proxy_http_version 1.1;
            proxy_set_header Connection "";
            proxy_set_header Host $http_host;
            proxy_pass_header Date;
            proxy_buffering off;
            proxy_buffer_size 64k;
            proxy_buffers 4 64k;
            proxy_redirect off;
            add_trailer X-Checksum $upstream_http_x_send_trailer;
        }}
    }}
}}
"""


class Http2Front:
    """Count requests at `origin`. nginx adds Server, and Date where the origin gives none. It
    drops trailers, but repeats the header X-Send-Trailer as the trailer X-Checksum."""

    def __init__(self, directory: Path, origin: Origin, ca: Authority) -> None:
        self.origin = origin
        self._reserved = ReservedPort()
        self.port = self._reserved.number
        config = directory / "nginx.conf"
        config.write_text(CONFIG.format(origin=origin.authority, port=self.port, ca=ca))
        errors = directory / "error.log"
        self._process = subprocess.Popen([shutil.which("nginx") or "/usr/sbin/nginx",
                                          "-p", directory, "-c", config, "-e", errors])
        wait_until(lambda: self._reserved.accepts() or self._process.poll() is not None, "nginx")
        if self._process.poll() is not None:
            raise RuntimeError(f"nginx did not start: {errors.read_text()}")

    def __enter__(self) -> "Http2Front":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._reserved.close()

    def url(self, path: str = "/") -> str:
        return f"https://127.0.0.1:{self.port}{path}"

    def serve(self, path: str, *answers: Answer) -> str:
        self.origin.serve(path, *answers)
        return self.url(path)
