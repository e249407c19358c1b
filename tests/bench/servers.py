"""The origin and the three caching proxies, on loopback, each tuned to serve hits from memory."""

import contextlib
import os
import shutil
import signal
import subprocess
from pathlib import Path

from support.ports import ReservedPort
from support.tls import Authority
from support.wait import wait_until

SIZES = {"small": 4096, "large": 1 << 20}

NGINX = """
daemon off;
worker_processes 1;
pid nginx.pid;
events {{}}
http {{
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    access_log off;
    sendfile on;
    keepalive_requests 100000000;
    open_file_cache max=100;
    default_type application/json;
    proxy_cache_path cache keys_zone=bench:1m;
    server {{
        listen 127.0.0.1:{origin};
        root files;
        add_header Cache-Control max-age=86400;
        location /counted/ {{ alias files/; access_log counted.log; }}
    }}
    server {{
        listen 127.0.0.1:{cache};
        listen 127.0.0.1:{tls} ssl;
        ssl_protocols TLSv1.3;
        ssl_certificate "{ca.server_certificate}";
        ssl_certificate_key "{ca.server_key}";
        location / {{ proxy_pass http://127.0.0.1:{origin}; proxy_cache bench; }}
    }}
}}
"""

SQUID = """
http_port 127.0.0.1:{port} accel defaultsite=127.0.0.1 no-vhost
cache_peer 127.0.0.1 parent {origin} 0 no-query no-digest no-netdb-exchange originserver
never_direct allow all
http_access allow all
cache_mem 64 MB
maximum_object_size_in_memory 4 MB
access_log none
cache_log /dev/null
pid_filename none
visible_hostname localhost
dns_nameservers 127.0.0.1
pinger_enable off
shutdown_lifetime 0 seconds
max_filedescriptors 1024
"""


def pattern(size: int) -> bytes:
    return bytes(33 + i * 7 % 89 for i in range(size))


def program(name: str) -> str:
    return shutil.which(name) or f"/usr/sbin/{name}"


class Servers(contextlib.ExitStack):
    def __init__(self, directory: Path) -> None:
        super().__init__()
        self.directory = directory
        self.ca = Authority(directory / "ca")
        self.ports = {name: self.enter_context(contextlib.closing(ReservedPort()))
                      for name in ("origin", "nginx", "tls", "Varnish", "Squid")}

    def start(self) -> None:
        port = {name: reserved.number for name, reserved in self.ports.items()}
        files = self.directory / "files"
        files.mkdir()
        for name, size in SIZES.items():
            (files / name).write_bytes(pattern(size))
        nginx, squid = self.directory / "nginx.conf", self.directory / "squid.conf"
        nginx.write_text(NGINX.format(origin=port["origin"], cache=port["nginx"], tls=port["tls"],
                                      ca=self.ca))
        squid.write_text(SQUID.format(port=port["Squid"], origin=port["origin"]))

        self._start("origin", program("nginx"), "-p", self.directory, "-c", nginx,
                    "-e", "error.log")
        self._start("Varnish", program("varnishd"), "-F", "-a", f"127.0.0.1:{port['Varnish']}",
                    "-b", f"127.0.0.1:{port['origin']}", "-n", self.directory / "varnish",
                    "-s", "malloc,64m", "-T", "none")
        self._start("Squid", program("squid"), "-N", "-n", f"bench{os.getpid()}", "-f", squid)

    def _start(self, name: str, *command: object) -> None:
        with open(self.directory / f"{name}.out", "w") as output:
            process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output,
                                       cwd=self.directory, start_new_session=True)
        self.callback(self._stop, process)
        wait_until(lambda: self.ports[name].accepts() or process.poll() is not None, name)
        if process.poll() is not None:
            raise RuntimeError(f"{name}: {(self.directory / f'{name}.out').read_text()}")

    @staticmethod
    def _stop(process: subprocess.Popen) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        process.wait()

    def url(self, server: str, path: str) -> str:
        scheme = "https" if server == "tls" else "http"
        return f"{scheme}://127.0.0.1:{self.ports[server].number}/{path}"

    def origin_requests(self) -> int:
        """Of the URLs under counted/."""
        return (self.directory / "counted.log").read_bytes().count(b"\n")
