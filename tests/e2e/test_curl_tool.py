"""The curl tool prints, writes and exits alike without the shim, cold, warm and revalidated."""

import gzip
import json
import shutil

import pytest

from support.cache import Via
from support.differential import CACHE_EVERYTHING, LAST_MODIFIED, MODIFIED_AT, moved, page
from support.trace import without_hit_headers

TEXT = "some text\n" * 5000
SITE = {
    "/text": page(TEXT),
    "/missing": page("no such page\n", 404),
    "/moved": moved(302, "/text"),
    "/gzip": page(gzip.compress(TEXT.encode()), headers={"Content-Encoding": "gzip"}),
    "/named": page(TEXT, headers={"Content-Disposition": 'attachment; filename="report.txt"'}),
    "/cookie": page(headers={"Set-Cookie": "seen=1"}),
}
CASES = {
    "-i": ["-i", "/text"],
    "-I": ["-I", "/text"],
    "-D": ["-D", "headers", "-o", "body", "/text"],
    "-w": ["-w", "%{http_code} %{content_type} %{size_download} %header{etag}", "/text"],
    "-f": ["-f", "/missing"],
    "--fail-with-body": ["--fail-with-body", "/missing"],
    "-OJ": ["-OJ", "/named"],
    "-R": ["-R", "-o", "dated", "/text"],
    "-z-changed": ["-z", "Sat, 01 Jan 2000 00:00:00 GMT", "-o", "body", "/text"],
    "-z-unchanged": ["-z", LAST_MODIFIED, "-o", "body", "-w", "%{http_code}", "/text"],
    "-L": ["-iL", "-w", "%{url_effective} %{num_redirects}", "/moved"],
    "no-L": ["-i", "-w", "%{redirect_url}", "/moved"],
    "--compressed": ["-i", "--compressed", "/gzip"],
    "--etag-save": ["--etag-save", "etag", "/text"],
    "--max-filesize": ["--max-filesize", "100", "/text"],
    "-c": ["-c", "jar", "/cookie"],
    "--retry": ["--retry", "2", "/text"],
    "several": ["/text", "/missing", "/text"],
}
# curl leaves before such a response is whole, so a plain request has to store it.
NEVER_STORES = {"-f", "-z-unchanged", "--max-filesize"}
# Timings, and facts of the connection or of the headers that a hit adds and drops.
MAY_DIFFER = ("time_", "speed_", "local_", "remote_", "num_connects", "num_headers", "size_header",
              "size_request", "certs", "num_certs")


@pytest.fixture(params=["http1", "http2"])
def server(request, cache, ca):
    server = request.getfixturevalue("origin" if request.param == "http1" else "h2")
    for path, response in SITE.items():
        server.serve(path, response)
    cache.configure(CACHE_EVERYTHING)
    cache.env["CURL_CA_BUNDLE"] = str(ca.file)
    return server


def observe(cache, server, arguments, **how):
    """Everything that one run of curl, in an empty directory, leaves behind."""
    directory = cache.home / "work"
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir()
    words = [server.url(word) if word in SITE else word for word in arguments]
    run = cache.run("curl", "-sS", *words, cwd=directory, status=None, **how)
    files = {path.name: (without_hit_headers(path.read_text()), path.stat().st_mtime == MODIFIED_AT)
             for path in directory.iterdir()}
    return run.returncode, without_hit_headers(run.text), run.stderr, files


@pytest.mark.parametrize("case", CASES)
def test_option(cache, server, case):
    origin = getattr(server, "origin", server)
    real = observe(cache, server, CASES[case], via=Via.PLAIN)
    assert observe(cache, server, CASES[case], via=Via.PRELOAD) == real
    if case in NEVER_STORES:
        observe(cache, server, CASES[case][-1:], via=Via.PRELOAD)

    asked = origin.count()
    assert observe(cache, server, CASES[case], via=Via.PRELOAD) == real
    assert origin.count() == asked, cache.outcomes()

    refresh = {"WITHCACHE_REFRESH": 1}
    assert observe(cache, server, CASES[case], via=Via.PRELOAD, env=refresh) == real
    assert origin.count() > asked


def test_every_write_out_variable(cache, server):
    arguments = ["-L", "-o", "/dev/null", "-w", "%{json}", "/moved"]
    real, cold, warm = (json.loads(observe(cache, server, arguments, via=via)[1])
                        for via in (Via.PLAIN, Via.PRELOAD, Via.PRELOAD))
    assert cache.statuses() == ["http-302", "http-200", "cache-hit", "cache-hit"]
    for name in real:
        assert name.startswith(MAY_DIFFER) or real[name] == cold[name] == warm[name], name
    assert (warm["num_connects"], warm["time_connect"], warm["time_appconnect"]) == (0, 0, 0)


def test_a_hit_has_an_age_and_no_connection_headers(cache, origin):
    url = origin.serve("/a", page(["one"], headers={"Connection": "keep-alive, X-Hop", "X-Hop": 1,
                                                    "Keep-Alive": "timeout=5"}))
    cold, warm = (cache.curl("-o", "/dev/null", "-w", "%{header_json}", url,
                             options=["--ttl", "1h"]).json() for _ in range(2))
    assert cold.keys() - warm.keys() == {"connection", "keep-alive", "transfer-encoding", "x-hop"}
    assert warm.keys() - cold.keys() == {"age"}
