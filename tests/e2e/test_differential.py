"""A program cannot tell a miss, a hit or a revalidation from the real transfer.

DIFFERENTIAL_SEEDS=200 tries more random combinations.
"""

import gzip
import os
import random
import zlib

import brotli
import pytest
import zstandard

from support.differential import MODIFIED_AT, Differential, Scenario, moved, page
from support.origin import Raw

APIS = ["easy", "poll", "socket"]
TEXT = b"".join(b"line %d of a long text\n" % number for number in range(3000))
ENCODERS = {"gzip": gzip.compress, "deflate": zlib.compress, "br": brotli.compress,
            "zstd": zstandard.compress}
ENCODED = {name: encode(TEXT) for name, encode in ENCODERS.items()}
EARLY_HINTS = b"HTTP/1.1 103 Early Hints\r\nLink: </style.css>; rel=preload\r\n\r\n"

FOLLOW = {"FOLLOWLOCATION": 1}
DECODE = {"ACCEPT_ENCODING": ""}
ALL_CALLBACKS = ("write", "header", "progress")
CHAIN = {"a": moved(301, "b"), "b": moved(302, "./c?x=1"), "c": moved(307, "d"), "d": page()}
IF_MODIFIED_SINCE = 1

UNSUPPORTED_PROTOCOL, PARTIAL_FILE, HTTP_RETURNED_ERROR, WRITE_ERROR = 1, 18, 22, 23
ABORTED_BY_CALLBACK, TOO_MANY_REDIRECTS, GOT_NOTHING = 42, 47, 52
BAD_CONTENT_ENCODING, FILESIZE_EXCEEDED = 61, 63


def encoded(name, **settings):
    return page(ENCODED[name], headers={"Content-Encoding": name}, **settings)


def pieces(body, size):
    return [body[start:start + size] for start in range(0, len(body), size)]


def ranged(request):
    if not request.header("Range"):
        return page("0123456789")
    return page("456789", 206, {"Content-Range": "bytes 4-9/10"})


def raw(head, body=b"hello\n", **settings):
    return Scenario(Raw(head + body), http2=False, confirmed_by_304=False, **settings)


BODIES = {
    "small": Scenario(page()),
    "empty": Scenario(page("")),
    "no-content": Scenario(page(status=204)),
    "binary": Scenario(page(bytes(range(256)) * 4)),
    "one-full-call": Scenario(page(TEXT[:16384])),
    "large": Scenario(page(TEXT * 4)),
    "small-buffer": Scenario(page(TEXT[:5000]), {"BUFFERSIZE": 1024}),
    "chunked": Scenario(page(pieces(TEXT, 7000))),
    "chunked-empty": Scenario(page([])),
    "trailers": Scenario(page(["one", "two"], trailers={"X-Checksum": "5"}), http2=False),
    "trailers-by-nginx": Scenario(page(["one", "two"], headers={"X-Send-Trailer": "5"})),
    "until-close": raw(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n"),
    "head": Scenario(page(), {"NOBODY": 1}),
    "head-chunked": Scenario(page(["one", "two"]), {"NOBODY": 1}),
    "cut-short": raw(b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n", hit=False,
                     result=PARTIAL_FILE),
    "no-answer": raw(b"", b"", hit=False, result=GOT_NOTHING),
}

ENCODINGS = {
    **{f"{name}-decoded": Scenario(encoded(name), DECODE, ALL_CALLBACKS) for name in ENCODERS},
    **{f"{name}-as-sent": Scenario(encoded(name), {"HTTPHEADER": f"Accept-Encoding: {name}"})
       for name in ("gzip", "br", "zstd")},
    "decoding-off": Scenario(encoded("gzip"), DECODE | {"HTTP_CONTENT_DECODING": 0}),
    "gzip-chunked": Scenario(page(pieces(ENCODED["gzip"], 999),
                                  headers={"Content-Encoding": "gzip"}), DECODE),
    "gzip-head": Scenario(encoded("gzip"), DECODE | {"NOBODY": 1}),
    "gzip-damaged": Scenario(page("this is not gzip at all", headers={"Content-Encoding": "gzip"}),
                             DECODE, result=BAD_CONTENT_ENCODING, hit=False),
}

HEADERS = {
    "repeated": Scenario(page(headers={"X-Twice": ["1", "2"], "x-twice": "3"})),
    "padded-and-empty": Scenario(page(headers={"X-Padded": "  a  b \t", "X-Empty": ""})),
    "folded": Scenario(page(headers={"X-Folded": "one\r\n two"}), http2=False),
    "long": Scenario(page(headers={"X-Long": "x" * 20000}), http2=False),
    "few": Scenario(page(headers={"Date": None, "Content-Type": None, "Last-Modified": None}),
                    {"FILETIME": 1}, http2=False),
    "only-last-modified": Scenario(page(headers={"ETag": None})),
    "charset": Scenario(page(headers={"Content-Type": "text/plain; charset=UTF-8"})),
    "keep-alive": Scenario(page(headers={"Connection": "keep-alive", "Keep-Alive": "timeout=5"})),
    "bare-newlines": raw(b"HTTP/1.1 200 OK\nContent-Length: 6\nX-Twice:1\n\n"),
    "http-1.0": raw(b"HTTP/1.0 200 Fine by me\r\nContent-Length: 6\r\n\r\n"),
    "early-hints": Scenario(page(interim=EARLY_HINTS), http2=False),
    "continue": Scenario(page(interim=b"HTTP/1.1 100 Continue\r\n\r\n" + EARLY_HINTS), http2=False),
    "retry-after": Scenario(page(status=404, headers={"Retry-After": 120})),
    "cookie": Scenario(page(headers={"Set-Cookie": "seen=1; Path=/"}), {"COOKIEFILE": ""}),
    "no-store": Scenario(page(headers={"Cache-Control": "no-store"}), hit=False),
}

OPTIONS = {
    "filetime": Scenario(page(), {"FILETIME": 1}),
    "not-found": Scenario(page(status=404)),
    "failonerror": Scenario(page(status=404), {"FAILONERROR": 1}, result=HTTP_RETURNED_ERROR),
    "failonerror-no-error": Scenario(page(), {"FAILONERROR": 1}),
    "maxfilesize-exceeded": Scenario(page(), {"MAXFILESIZE": 5}, result=FILESIZE_EXCEEDED),
    "maxfilesize-head": Scenario(page(), {"MAXFILESIZE_LARGE": 5, "NOBODY": 1},
                                 result=FILESIZE_EXCEEDED),
    "maxfilesize-just-fits": Scenario(page(), {"MAXFILESIZE": 6}),
    "maxfilesize-chunked": Scenario(page(["one", "two"]), {"MAXFILESIZE": 5}, result=None),
    "modified-since": Scenario(
        page(), {"TIMECONDITION": IF_MODIFIED_SINCE, "TIMEVALUE": MODIFIED_AT - 1},
        confirmed_by_304=False),
    "not-modified-since": Scenario(
        page(), {"TIMECONDITION": IF_MODIFIED_SINCE, "TIMEVALUE": MODIFIED_AT}, summary_only=True),
    "range": Scenario({"page": ranged}, {"RANGE": "4-"}, summary_only=True),
    "resume": Scenario({"page": ranged}, {"RESUME_FROM": 4}, summary_only=True),
    "request-headers": Scenario(page(), {"HTTPHEADER": ["Accept:", "X-Empty;", "X-One: 1"],
                                         "USERAGENT": "tracer", "REFERER": "http://a.test/"}),
    "credentials": Scenario(page(), {"USERPWD": "alice:secret"}),
    "custom-get": Scenario(page(), {"CUSTOMREQUEST": "GET"}),
    "post": Scenario(page(), {"COPYPOSTFIELDS": "a=1"}, hit=False),
    "odd-url": Scenario({"a%20b?q=%7e&r#fragment": page()}),
}

CALLBACKS = {
    "default-callback": Scenario(page(TEXT), callbacks=["body_to_file"]),
    "default-callback-for-headers": Scenario(page(), callbacks=["body_to_file", "headers_to_file"]),
    "headers-to-write-callback": Scenario(page(), callbacks=["write", "headers_to_write"]),
    "headers-in-body": Scenario(page(), {"HEADER": 1}),
    "no-header-callback": Scenario(page(), callbacks=["write"]),
    "progress": Scenario(page(TEXT), callbacks=ALL_CALLBACKS),
    "progress-unknown-length": Scenario(page(["one", "two"]), callbacks=ALL_CALLBACKS),
    "progress-head": Scenario(page(), {"NOBODY": 1}, ALL_CALLBACKS),
    "progress-old-style": Scenario(page(), callbacks=["write", "old_progress"]),
    "progress-aborts": Scenario(page(), {"abort_at_byte": 6}, ALL_CALLBACKS,
                                result=ABORTED_BY_CALLBACK),
    "write-fails": Scenario(page(TEXT), {"fail_at_byte": 20000}, result=WRITE_ERROR),
    "write-fails-at-once": Scenario(page(), {"fail_at_byte": 0}, result=WRITE_ERROR),
    "status-line-refused": Scenario(page(), {"fail_at_header": 0}, result=WRITE_ERROR),
    "header-refused": Scenario(page(), {"fail_at_header": 2}, result=WRITE_ERROR),
    "pause-at-once": Scenario(page(), {"pause_at_byte": 0}, ALL_CALLBACKS),
    "pause-midway": Scenario(page(TEXT), {"pause_at_byte": 20000}, ALL_CALLBACKS),
    "pause-decoded": Scenario(encoded("gzip"), DECODE | {"pause_at_byte": 20000}, ALL_CALLBACKS),
}

REDIRECTS = {
    "redirect-not-followed": Scenario(CHAIN),
    "redirect-chain": Scenario(CHAIN, FOLLOW | {"FILETIME": 1}, ALL_CALLBACKS),
    "redirect-chain-head": Scenario(CHAIN, FOLLOW | {"NOBODY": 1}),
    "redirect-headers-in-body": Scenario(CHAIN, FOLLOW | {"HEADER": 1}),
    "redirect-autoreferer": Scenario(CHAIN, FOLLOW | {"AUTOREFERER": 1}),
    "redirect-credentials": Scenario(CHAIN, FOLLOW | {"USERPWD": "alice:secret"}),
    "redirect-limit": Scenario(CHAIN, FOLLOW | {"MAXREDIRS": 2}, result=TOO_MANY_REDIRECTS),
    "redirect-limit-zero": Scenario(CHAIN, FOLLOW | {"MAXREDIRS": 0}, result=TOO_MANY_REDIRECTS),
    "redirect-limit-just-fits": Scenario(CHAIN, FOLLOW | {"MAXREDIRS": 3}),
    "redirect-loop": Scenario({"a": moved(301, "b"), "b": moved(308, "a")},
                              FOLLOW | {"MAXREDIRS": 5}, result=TOO_MANY_REDIRECTS),
    "redirect-to-file": Scenario(moved(301, "file:///dev/null"), FOLLOW,
                                 result=UNSUPPORTED_PROTOCOL),
    "redirect-protocol-limit": Scenario(CHAIN, FOLLOW | {"REDIR_PROTOCOLS_STR": "ftp"},
                                        result=UNSUPPORTED_PROTOCOL),
    "redirect-to-error": Scenario({"a": moved(302, "b"), "b": page(status=404)},
                                  FOLLOW | {"FAILONERROR": 1}, result=HTTP_RETURNED_ERROR),
    "redirect-with-fragment": Scenario({"a": moved(301, "b#part"), "b": page()}, FOLLOW),
    "redirect-with-space": Scenario({"a": moved(301, "b c"), "b%20c": page()}, FOLLOW),
    "redirect-without-location": Scenario(page(status=301), FOLLOW),
    "redirect-after-post": Scenario({"a": moved(303, "b"), "b": page()},
                                    FOLLOW | {"COPYPOSTFIELDS": "a=1"}, hit=False),
    "redirect-keeps-post": Scenario({"a": moved(307, "b"), "b": page()},
                                    FOLLOW | {"COPYPOSTFIELDS": "a=1"}, hit=False),
}

CASES = BODIES | ENCODINGS | HEADERS | OPTIONS | CALLBACKS | REDIRECTS


@pytest.fixture
def differential(cache, c_client, ca):
    return Differential(cache, c_client("tracer"), ca.file)


def assert_no_faults(differential):
    faults = differential.faults()
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


@pytest.mark.parametrize("name", CASES)
def test_named_case(differential, origin, h2, name):
    for server in [origin, h2] if CASES[name].http2 else [origin]:
        for api in APIS:
            differential.add(CASES[name], api, server)
    assert_no_faults(differential)


def random_response(rng, http2):
    body = TEXT[:rng.choice([0, 1, 100, 4096, 16383, 16385, 40000])]
    headers = rng.choice([{}, {"X-Twice": ["1", "2"]}, {"Content-Type": "application/json"},
                          {"Vary": "Accept-Encoding"}, {"Last-Modified": None}, {"ETag": None}])
    if rng.random() < 0.4:
        headers["Content-Encoding"] = rng.choice(["gzip", "deflate", "zstd"])
        body = ENCODERS[headers["Content-Encoding"]](body)
    extras = {}
    if rng.random() < 0.4:
        body = pieces(body, rng.choice([500, 9000]))
        if not http2 and rng.random() < 0.5:
            extras["trailers"] = {"X-Checksum": "5"}
    if not http2 and rng.random() < 0.15:
        extras["interim"] = EARLY_HINTS
    return page(body, rng.choice([200, 200, 200, 203, 404, 410]), headers, **extras)


def random_scenario(rng, http2):
    hops = rng.choice([0, 0, 1, 3])
    site = {f"hop{hop}": moved(rng.choice([301, 302, 303, 307, 308]), f"hop{hop + 1}",
                               rng.choice(["", "moved\n"])) for hop in range(hops)}
    site[f"hop{hops}"] = random_response(rng, http2)
    chances = [(0.8, "FOLLOWLOCATION", 1), (0.15, "MAXREDIRS", rng.randrange(4)),
               (0.2, "AUTOREFERER", 1), (0.5, "ACCEPT_ENCODING", ""), (0.15, "NOBODY", 1),
               (0.1, "HTTP_CONTENT_DECODING", 0), (0.3, "FAILONERROR", 1), (0.3, "FILETIME", 1),
               (0.15, "MAXFILESIZE", rng.choice([50, 20000])), (0.2, "HTTPHEADER", "X-One: 1"),
               (0.15, "USERPWD", "alice:secret"), (0.15, "HEADER", 1)]
    options = {name: value for chance, name, value in chances if rng.random() < chance}
    callbacks = rng.choice([("write", "header"), ALL_CALLBACKS, ALL_CALLBACKS, ("write",),
                            ("write", "headers_to_write"), ("body_to_file", "header")])
    # Positions count header bytes too where those go to the write callback, and Age shifts them.
    if callbacks == ALL_CALLBACKS and "HEADER" not in options and rng.random() < 0.3:
        options["fail_at_byte"] = rng.choice([0, 50, 17000])
    return Scenario(site, options, callbacks, result=None)


@pytest.mark.parametrize("seed", range(int(os.environ.get("DIFFERENTIAL_SEEDS", 6))))
def test_random_combinations(differential, origin, h2, seed):
    rng = random.Random(seed)
    for _ in range(50):
        server = rng.choice([origin, origin, h2])
        differential.add(random_scenario(rng, server is h2), rng.choice(APIS), server)
    assert_no_faults(differential)
