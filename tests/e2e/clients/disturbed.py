"""disturbed.py DISTURBANCE URL...: prints each body, and upsets the process after the first."""

import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pycurl


def fetch(url: str) -> bytes:
    curl = pycurl.Curl()
    curl.setopt(pycurl.URL, url)
    body = curl.perform_rb()
    curl.close()
    return body


def fork(urls: list[str]) -> bytes:
    """Parent and child fetch the same URLs at once, in opposite orders."""
    child = os.fork()
    if not child:
        os._exit(any(not url.encode().endswith(fetch(url)) for url in reversed(urls)))
    bodies = b"".join(map(fetch, urls))
    assert os.waitpid(child, 0)[1] == 0
    return bodies


def threads(urls: list[str]) -> bytes:
    with ThreadPoolExecutor(4) as pool:
        return b"".join(pool.map(fetch, urls))


def descriptors(urls: list[str]) -> bytes:
    """Every descriptor becomes a file of the program's own, and must stay so."""
    with tempfile.TemporaryFile() as own:
        numbers = [number for number in range(3, 100) if number != own.fileno()]
        for number in numbers:
            os.dup2(own.fileno(), number)
        bodies = b"".join(map(fetch, urls))
        assert all(os.path.sameopenfile(number, own.fileno()) for number in numbers)
        assert os.fstat(own.fileno()).st_size == 0
    return bodies


def child_process(urls: list[str]) -> bytes:
    """A child inherits nothing."""
    listing = subprocess.check_output(["ls", "/proc/self/fd"], close_fds=False)
    assert listing.split() == [b"0", b"1", b"2", b"3"], listing
    return b"".join(map(fetch, urls))


signal.signal(signal.SIGPIPE, signal.SIG_DFL)
disturbance = {job.__name__: job for job in (fork, threads, descriptors, child_process)}
sys.stdout.buffer.write(fetch(sys.argv[2]) + disturbance[sys.argv[1]](sys.argv[3:]))
