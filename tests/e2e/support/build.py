"""Where the build under test is, and the C programs that tests run against it."""

import fcntl
import functools
import hashlib
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Optional, Sequence

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("WITHCACHE_BUILD_DIR") or ROOT / "build").resolve()
WITHCACHE = ROOT / "scripts" / "withcache"
PRELOAD = BUILD / "libwithcache.so"
CLIENTS = ROOT / "tests" / "e2e" / "clients"

OPENSSL_FLAVOUR = "libcurl.so.4"
GNUTLS_FLAVOUR = "libcurl-gnutls.so.4"


@functools.cache
def sanitizer_runtime() -> Optional[str]:
    """What LD_PRELOAD must start with for a sanitizer build of the shim; else None."""
    needed = subprocess.run(["ldd", PRELOAD], capture_output=True, text=True).stdout
    if not (runtime := re.search(r"lib[at]san\S* => (\S+)", needed)):
        return None
    starter = compile_client(BUILD / "tests", "start_sanitizer", "-shared", "-Wl,-z,initfirst",
                             libraries=[])
    return f"{runtime[1]}:{starter}"


def compile_client(directory: Path, name: str, *flags: str,
                   libraries: Sequence[str] = (f"-l:{OPENSSL_FLAVOUR}",)) -> Path:
    """Builds clients/NAME.c, or all of clients/NAME/*.c, once per test run and set of flags."""
    sources = sorted((CLIENTS / name).glob("*.c")) or [CLIENTS / f"{name}.c"]
    variant = hashlib.sha256(repr([name, flags, libraries]).encode()).hexdigest()[:12]
    output = directory / variant / (f"{name}.so" if "-shared" in flags else name)
    output.parent.mkdir(parents=True, exist_ok=True)
    with open(output.parent / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not output.exists():
            subprocess.run([*shlex.split(os.environ.get("CC", "cc")), "-std=c11", "-D_GNU_SOURCE",
                            "-g", "-Wall", "-Wextra", "-fPIC", "-pthread", f"-I{ROOT}", *flags,
                            "-o", output, *sources, *libraries, "-ldl"], check=True)
    return output
