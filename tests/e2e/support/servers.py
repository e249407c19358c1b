"""Redis and S3 servers on loopback, for the shared layer. They can be killed and frozen."""

import contextlib
import os
import signal
import subprocess
import urllib.request
from pathlib import Path
from typing import Optional, Sequence
from xml.etree import ElementTree

from support.build import ROOT
from support.ports import ReservedPort
from support.wait import wait_until

S3RVER = ROOT / "build" / "s3rver" / "node_modules" / ".bin" / "s3rver"
CLUSTER_SLOTS = 16384


class Server:
    def __init__(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.directory = directory
        self._reserved = ReservedPort()
        self.port = self._reserved.number
        self.start()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._reserved.close()

    def command_line(self) -> Sequence[object]:
        raise NotImplementedError

    def start(self) -> None:
        """Listens, after `kill` on the same port as before."""
        output = self.directory / "output"
        with output.open("w") as log:
            self._process = subprocess.Popen(list(map(str, self.command_line())), stdout=log,
                                             stderr=log, cwd=self.directory)
        wait_until(lambda: self._reserved.accepts() or self._process.poll() is not None,
                   type(self).__name__, timeout=60)
        assert self._process.poll() is None, output.read_text()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def freeze(self) -> None:
        self._process.send_signal(signal.SIGSTOP)
        os.waitpid(self._process.pid, os.WUNTRACED)

    def thaw(self) -> None:
        self._process.send_signal(signal.SIGCONT)


class Redis(Server):
    """`redis("GET", "key")` runs a command and returns what redis-cli prints."""

    def __init__(self, directory: Path, *options: object, password: Optional[str] = None) -> None:
        self._options = [*options, *(["--requirepass", password] if password else [])]
        self._login = ["--no-auth-warning", "-a", password] if password else []
        super().__init__(directory)
        self.url = f"redis://127.0.0.1:{self.port}"

    def command_line(self) -> Sequence[object]:
        return ["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--save", "",
                *self._options]

    def __call__(self, *words: object, db: int = 0) -> str:
        command = ["redis-cli", "-e", "-p", self.port, "-n", db, *self._login, *words]
        output = subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout
        return output.decode("latin-1").strip()

    def values(self, db: int = 0) -> list[str]:
        """The keys of the stored responses."""
        return self("KEYS", "withcache:1:{*}:*", db=db).split()

    def figure(self, name: str) -> int:
        return int(self("INFO", "all").partition(f"\n{name}:")[2].split()[0])


def start_cluster(directory: Path, cleanup: contextlib.ExitStack, size: int = 3) -> list[Redis]:
    nodes: list[Redis] = []
    for index in range(size):
        bus = cleanup.enter_context(contextlib.closing(ReservedPort()))
        node = Redis(directory / f"node{index}", "--cluster-enabled", "yes", "--cluster-port",
                     bus.number)
        cleanup.enter_context(node)
        node("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
        node("CLUSTER", "ADDSLOTSRANGE", CLUSTER_SLOTS * index // size,
             CLUSTER_SLOTS * (index + 1) // size - 1)
        for other in nodes:
            other("CLUSTER", "MEET", "127.0.0.1", node.port, bus.number)
        nodes.append(node)
    wait_until(lambda: all("cluster_state:ok" in node("CLUSTER", "INFO") for node in nodes),
               "the cluster", timeout=60)
    return nodes


class S3(Server):
    """s3rver, with the bucket "fleet". It knows one access key, and checks no v4 signature."""

    CREDENTIALS = {"AWS_ACCESS_KEY_ID": "S3RVER", "AWS_SECRET_ACCESS_KEY": "not/for+the=log"}

    def command_line(self) -> Sequence[object]:
        assert S3RVER.exists(), "run `make s3rver` first"
        (self.directory / "data").mkdir(exist_ok=True)
        return [S3RVER, "--directory", "data", "--address", "127.0.0.1", "--port", self.port,
                "--silent", "--no-vhost-buckets", "--configure-bucket", "fleet"]

    @property
    def endpoint(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def keys(self, prefix: str) -> list[str]:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.endpoint}/fleet") as listing:
            keys = [key.text or "" for key in ElementTree.parse(listing).iterfind(".//{*}Key")]
        return [key for key in keys if key.startswith(prefix)]
