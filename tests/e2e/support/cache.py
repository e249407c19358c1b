"""One user of withcache, with a HOME of their own and a clean environment.

    cache.configure("hosts: {127.0.0.1: {ttl_s: 60}}")     # the user's cache.yaml; text or a dict
    cache.run("--ttl", "1h", "curl", "-sS", url)           # scripts/withcache with these arguments
    cache.curl(url, "-i", options=["--ttl", "1h"])         # short for the same
    cache.preloaded("curl", url, env={"WITHCACHE_TTL": "1h"})    # a bare LD_PRELOAD
    cache.plain("curl", url)                               # no shim
    cache.start("curl", url).finish()                      # in the background; takes via= too
    cache.events(), cache.statuses(), cache.outcomes()     # the log

Each run takes `env`, `input`, `timeout`, what Popen takes, and `status`: the exit status that it
must end with (0 unless given, None for any). It starts in `cache.home`. No WITHCACHE_ variable
names the store or the log: `cache.store` and `cache.log` are where they are by default.
"""

import contextlib
import enum
import json
import os
import shlex
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping, Optional, Sequence, Union

from support import build
from support.origin import as_bytes
from support.wait import wait_until

SYSTEM_PATH = "/usr/bin:/bin:/usr/sbin:/sbin"


class Via(enum.Enum):
    SCRIPT = enum.auto()
    PRELOAD = enum.auto()
    PLAIN = enum.auto()


@dataclass
class Result:
    returncode: int
    stdout: bytes
    stderr: str

    @property
    def text(self) -> str:
        return self.stdout.decode()

    def json(self) -> Any:
        return json.loads(self.stdout)


class Process(subprocess.Popen):
    """Leads a session of its own, so that a test that fails leaves no descendant behind."""

    def finish(self, status: Optional[int] = 0, input: Union[bytes, str, None] = None,
               timeout: float = 60) -> Result:
        stdout, stderr = self.communicate(input and as_bytes(input), timeout)
        result = Result(self.returncode, stdout or b"", (stderr or b"").decode(errors="replace"))
        assert status in (None, result.returncode), \
            f"{shlex.join(self.args)} ended with {result.returncode}:\n{result.stderr}"
        return result

    def end(self) -> None:
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        self.__exit__(None, None, None)


class Cache:
    def __init__(self, home: Path) -> None:
        home.mkdir(parents=True)
        self.home = home
        self.config = home / ".config" / "withcache" / "cache.yaml"
        self.store = home / ".cache" / "withcache"
        self.log = self.store / "events.jsonl"
        self.env = {
            "PATH": f"{SYSTEM_PATH}:{os.environ['PATH']}",
            "LANG": "C.UTF-8",
            "HOME": str(home),
            "XDG_CONFIG_HOME": str(home / ".config"),
            "XDG_CACHE_HOME": str(home / ".cache"),
            "WITHCACHE_BUILD_DIR": str(build.BUILD),
        }
        self._processes: list[Process] = []

    def __enter__(self) -> "Cache":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            with contextlib.suppress(BrokenPipeError):
                process.end()
        reports = [path.read_text() for path in self.home.glob("sanitizer.*")]
        assert not reports, "\n".join(reports)

    def configure(self, settings: Union[str, Mapping[str, Any]]) -> Path:
        if not isinstance(settings, str):
            settings = json.dumps({"version": 1, **settings}, indent=2, default=str,
                                  ensure_ascii=False)
        self.config.parent.mkdir(parents=True, exist_ok=True)
        self.config.write_text(settings)
        return self.config

    def environment(self, via: Via = Via.SCRIPT,
                    extra: Optional[Mapping[str, object]] = None) -> dict[str, str]:
        """A None in `extra` unsets that variable."""
        merged = {**self.env, **(extra or {})}
        variables = {name: str(value) for name, value in merged.items() if value is not None}
        if via is Via.PLAIN:
            return variables
        runtime = build.sanitizer_runtime()
        preloads = [runtime, variables.get("LD_PRELOAD"), via is Via.PRELOAD and build.PRELOAD]
        if any(preloads):
            variables["LD_PRELOAD"] = ":".join(map(str, filter(None, preloads)))
        if runtime:
            # The programs' own leaks would drown ours, which the unit tests look for.
            report = f"log_path='{self.home}/sanitizer'"
            variables.setdefault("ASAN_OPTIONS",
                                 f"{report}:detect_leaks=0:verify_asan_link_order=0")
            variables.setdefault("UBSAN_OPTIONS", f"{report}:print_stacktrace=1")
            variables.setdefault("TSAN_OPTIONS", f"{report}:ignore_noninstrumented_modules=1")
        return variables

    def start(self, *arguments: object, via: Via = Via.SCRIPT,
              env: Optional[Mapping[str, object]] = None, **popen: Any) -> Process:
        command = [build.WITHCACHE, *arguments] if via is Via.SCRIPT else arguments
        defaults = {"cwd": self.home, "stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE,
                    "stderr": subprocess.PIPE, "start_new_session": True}
        process = Process(list(map(str, command)), env=self.environment(via, env),
                          **defaults | popen)
        self._processes.append(process)
        return process

    def run(self, *arguments: object, status: Optional[int] = 0,
            input: Union[bytes, str, None] = None, timeout: float = 60, **how: Any) -> Result:
        if input is not None:
            how["stdin"] = subprocess.PIPE
        return self.start(*arguments, **how).finish(status, input, timeout)

    def preloaded(self, *command: object, **how: Any) -> Result:
        return self.run(*command, via=Via.PRELOAD, **how)

    def plain(self, *command: object, **how: Any) -> Result:
        return self.run(*command, via=Via.PLAIN, **how)

    def curl(self, *arguments: object, options: Sequence[object] = (), **how: Any) -> Result:
        return self.run(*options, "curl", "-sS", *arguments, **how)

    def events(self, record_type: Optional[str] = "attempt") -> list[dict[str, Any]]:
        """The log's lines of that type; None for all."""
        lines = self.log.read_bytes().split(b"\n")[:-1] if self.log.exists() else []
        events = [json.loads(line.decode()) for line in lines]
        return [event for event in events if record_type in (None, event["record_type"])]

    def statuses(self) -> list[str]:
        return [event["status"] for event in self.events()]

    def outcomes(self) -> list[tuple[str, str]]:
        return [(event["status"], event["reason"]) for event in self.events()]

    def wait_for_events(self, count: int, record_type: str = "attempt") -> list[dict[str, Any]]:
        wait_until(lambda: len(self.events(record_type)) >= count, f"{count} {record_type} lines")
        return self.events(record_type)

    def files_holding(self, secret: Union[bytes, str]) -> list[Path]:
        """The files of the store, and the log, in which `secret` stands in clear."""
        return [path for path in sorted({*self.store.rglob("*"), self.log})
                if path.is_file() and as_bytes(secret) in path.read_bytes()]
