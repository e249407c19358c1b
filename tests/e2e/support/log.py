"""Logs with known contents, and commands run on a terminal."""

import contextlib
import fcntl
import json
import os
import pty
import struct
import termios
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any, Iterable

from support.cache import Cache


def log_line(ago: float = 0, **fields: Any) -> str:
    """A hit from `ago` seconds back, but for `fields`."""
    at = datetime.now(timezone.utc) - timedelta(seconds=ago)
    line = {
        "v": 1, "record_type": "attempt",
        "ts": at.isoformat(timespec="milliseconds").replace("+00:00", "Z"), "run_id": "5f1c",
        "pid": 812, "program": "curl", "verb": "GET", "url": "https://api.example.org/1",
        "host": "api.example.org", "role": "metadata", "status": "cache-hit", "reason": "ok",
        "http_status": 200, "content_type": "application/json", "elapsed_ms": 0.02,
        "bytes_written": 4096, "content_length_hdr": 4096, "layer": "disk",
        "cache": {"from_cache": True, "revalidated": False, "stored": False, "stale": False,
                  "age_s": 3},
    }
    return json.dumps(line | fields, separators=(",", ":")) + "\n"


def write_log(path: Path, lines: Iterable[str]) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(path, "a") as log:
        log.writelines(lines)


def rotated_files(log: Path) -> list[Path]:
    return sorted(log.parent.glob(f"{log.name}.0*"))


def on_terminal(cache: Cache, *arguments: object, **env: str) -> str:
    """What withcache shows on a terminal of 80 columns."""
    screen, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    process = cache.start(*arguments, env={"TERM": "xterm", **env}, stdout=device, stderr=device)
    os.close(device)
    shown = b""
    with contextlib.suppress(OSError):  # EIO: the last writer has gone
        while chunk := os.read(screen, 65536):
            shown += chunk
    os.close(screen)
    process.finish()
    return shown.decode().replace("\r\n", "\n")
