"""Requests share an entry only if the same party asks the same server under the same trust."""

import base64
import itertools
import subprocess

import pytest

from support.cache import Via
from support.origin import Response
from support.tls import Authority

ALICE, BOB = "secret-of-alice", "secret-of-bob"


def numbered(**headers):
    """Each request that arrives gets the next number, so a body names the fetch it came from."""
    numbers = itertools.count(1)
    return lambda request: Response(str(next(numbers)),
                                    headers={"Cache-Control": "max-age=3600", **headers})


@pytest.fixture(autouse=True)
def origins_headers_decide(cache):
    """Without ttl_s other request headers are no part of the key, which is the harder case."""
    cache.configure({"controller": {"default": "CACHE"}})


@pytest.fixture
def url(origin):
    return origin.serve("/a", numbered())


@pytest.fixture
def tls_url(tls_origin):
    return tls_origin.serve("/a", numbered())


def assert_apart(*requests):
    """Each request is fetched once, and from then on hits its own entry."""
    expected = [str(number + 1) for number in range(len(requests))]
    assert [request().text for request in requests * 2] == expected * 2


def curl(cache, *arguments, **how):
    """Without options a bare preload is the same cache, and starts two processes fewer."""
    via = Via.SCRIPT if "options" in how else Via.PRELOAD
    return lambda: cache.curl(*arguments, via=via, **how)


def assert_kept_secret(cache, *secrets):
    assert cache.events()
    for secret in secrets:
        basic = base64.b64encode(f"user:{secret}".encode())
        assert cache.files_holding(secret) + cache.files_holding(basic) == []


# Who asks

@pytest.mark.parametrize("arguments", [
    "-u user:{}", "-u {}:password", "--oauth2-bearer {}", "-b id={}",
    "--aws-sigv4 aws:amz:eu-west-1:s3 -u user:{}", "--anyauth -u user:{}", "--digest -u user:{}",
    "-H Authorization:{}", "-H authorization:{}", "-H Cookie:id={}", "-H X-Auth-User:{}",
    "-H PRIVATE-TOKEN:{}", "-H X-Api-Key:{}", "-H X-Client-Secret:{}", "-H X-Session-Id:{}",
])
def test_two_users(cache, url, arguments):
    assert_apart(curl(cache, *arguments.format(ALICE).split(), url),
                 curl(cache, *arguments.format(BOB).split(), url), curl(cache, url))
    assert_kept_secret(cache, ALICE, BOB)


def test_userinfo_in_the_url(cache, url):
    assert_apart(*(curl(cache, url.replace("//", f"//user:{secret}@")) for secret in (ALICE, BOB)),
                 curl(cache, url))
    assert_kept_secret(cache, ALICE, BOB)


@pytest.mark.parametrize("name", ["api_key", "access_token", "client_secret", "password",
                                  "X-Amz-Signature"])
def test_a_secret_in_the_query(cache, url, name):
    assert_apart(*(curl(cache, f"{url}?q=1&{name}={secret}") for secret in (ALICE, BOB)))
    assert {event["url"] for event in cache.events()} == {f"{url}?q=1&{name}=REDACTED"}
    assert_kept_secret(cache, ALICE, BOB)


@pytest.mark.parametrize("file, text, arguments", [
    (".netrc", "machine 127.0.0.1 login user password {}\n", ["--netrc"]),
    ("logins", "default login user password {}\n", ["--netrc-file", "logins"]),
    ("jar", "127.0.0.1\tFALSE\t/\tFALSE\t0\tid\t{}\n", ["-b", "jar"]),
])
def test_an_edited_file_of_credentials(cache, url, file, text, arguments):
    def with_file_of(secret):
        (cache.home / file).write_text(text.format(secret))
        return cache.curl(*arguments, url)

    assert_apart(lambda: with_file_of(ALICE), lambda: with_file_of(BOB), curl(cache, url))
    assert_kept_secret(cache, ALICE, BOB)


def test_two_cookie_jars(cache, origin, url):
    origin.serve("/login", lambda request: Response(headers={"Set-Cookie": f"id={request.query}"}))
    for jar, secret in (("alice", ALICE), ("bob", BOB)):
        cache.plain("curl", "-c", jar, origin.url(f"/login?{secret}"))
    assert_apart(curl(cache, "-b", "alice", url), curl(cache, "-b", "bob", url), curl(cache, url))
    assert_kept_secret(cache, ALICE, BOB)


def test_a_cookie_learned_during_the_run(cache, origin, url):
    login = origin.serve("/login", Response(" ", headers={"Set-Cookie": f"id={ALICE}"}))
    for _ in range(2):
        assert cache.curl("-b", "", url, login, url).text == "1 2"
    assert_kept_secret(cache, ALICE)


def test_client_certificates_count_by_content(cache, tls_url, ca):
    def with_certificate(files):
        (cache.home / "me.pem").write_bytes(b"".join(file.read_bytes() for file in files))
        return cache.curl("--cacert", ca.file, "--cert", "me.pem", tls_url)

    alice, bob = ca.issue("alice"), ca.issue("bob")
    assert_apart(lambda: with_certificate(alice), lambda: with_certificate(bob),
                 curl(cache, "--cacert", ca.file, tls_url))


def test_a_header_named_by_vary_is_not_stored_in_clear(cache, origin):
    url = origin.serve("/a", numbered(Vary="Authorization, Cookie"))
    assert_apart(*(curl(cache, "-H", f"Authorization: {secret}", "-b", f"id={secret}", url)
                   for secret in (ALICE, BOB)))
    assert_kept_secret(cache, ALICE, BOB)


# Who answers

def test_host_header(cache, url):
    assert_apart(curl(cache, "-H", "Host: a.example.test", url),
                 curl(cache, "-H", "Host: b.example.test", url), curl(cache, url))


def test_resolve(cache, new_origin):
    answer = numbered()
    one = new_origin()
    other = new_origin(address="127.0.0.2", port=one.port)
    one.serve("/a", answer), other.serve("/a", answer)
    assert_apart(*(curl(cache, "--resolve", f"a.example.test:{one.port}:{server.host}",
                        one.url("/a", host="a.example.test")) for server in (one, other)))
    assert (one.count(), other.count()) == (1, 1)


def test_resolve_that_outlasts_its_option(cache, new_origin):
    """An entry stays in the name cache that curl's transfers share."""
    one = new_origin()
    other = new_origin(address="127.0.0.2", port=one.port)
    one.serve("/*", "usual"), other.serve("/*", "diverted")
    first, second = (one.url(path, host="localhost") for path in ("/first", "/second"))
    diverting = ["--resolve", f"localhost:{one.port}:127.0.0.2", first, "--next", "-sS", second]
    assert cache.curl(*diverting).text == "diverteddiverted"
    assert cache.curl("-4", second).text == cache.curl(second).text == "usual"


def test_connect_to(cache, new_origin):
    answer, servers = numbered(), [new_origin() for _ in range(3)]
    url = [server.serve("/a", answer) for server in servers][0]
    assert_apart(*(curl(cache, "--connect-to", f"::{server.authority}", url)
                   for server in servers[1:]), curl(cache, url))


def test_unix_sockets_of_one_relative_name(cache, new_origin, origin, tmp_path_factory):
    answer, places = numbered(), [tmp_path_factory.mktemp("s") for _ in range(2)]
    for place in places:
        new_origin(unix_socket=place / "socket").serve("/a", answer)
    url = origin.serve("/a", answer)
    assert_apart(*(curl(cache, "--unix-socket", "socket", url, cwd=place) for place in places),
                 curl(cache, url))


def test_two_proxies_by_option(cache, url, new_proxy):
    assert_apart(*(curl(cache, "-x", new_proxy().url(""), url) for _ in range(2)), curl(cache, url))


@pytest.mark.parametrize("variable", ["http_proxy", "all_proxy", "ALL_PROXY"])
def test_two_proxies_by_environment(cache, url, new_proxy, variable):
    assert_apart(*(curl(cache, url, env={variable: new_proxy().url("")}) for _ in range(2)),
                 curl(cache, url))


@pytest.mark.parametrize("variable", ["https_proxy", "HTTPS_PROXY"])
def test_two_tunnels(cache, tls_url, ca, new_proxy, variable):
    assert_apart(*(curl(cache, "--cacert", ca.file, tls_url, env={variable: proxy})
                   for proxy in (new_proxy().url(""), new_proxy().url(""), None)))


def test_no_proxy_takes_the_proxy_away(cache, url, proxy):
    through = {"http_proxy": proxy.url("")}
    assert_apart(curl(cache, url, env=through),
                 curl(cache, url, env=through | {"no_proxy": "127.0.0.1"}))
    assert proxy.count() == 1


def test_two_users_of_one_proxy(cache, url, proxy):
    assert_apart(curl(cache, "-x", proxy.url(""), "-U", f"user:{ALICE}", url),
                 curl(cache, url, env={"http_proxy": f"http://user:{BOB}@{proxy.authority}"}),
                 curl(cache, "-x", proxy.url(""), url))
    assert_kept_secret(cache, ALICE, BOB)


# How it was trusted

def test_an_unverified_response_never_answers_a_verified_request(cache, tls_url, ca):
    assert cache.curl("-k", tls_url).text == "1"
    cache.curl(tls_url, status=60)
    cache.curl("-k", "--cacert", ca.file, tls_url)
    verified = cache.curl("--cacert", ca.file, tls_url).text
    assert cache.statuses()[-1] == "http-200"
    assert cache.curl("--cacert", ca.file, tls_url).text == verified
    assert cache.curl("-k", tls_url).text == "1"


def test_another_authority_does_not_vouch_for_the_entry(cache, tls_url, ca):
    stranger = Authority(cache.home / "stranger")
    trusted = cache.home / "trusted.pem"
    trusted.write_bytes(ca.file.read_bytes())
    assert_apart(curl(cache, "--cacert", trusted, tls_url))
    cache.curl("--cacert", stranger.file, tls_url, status=60)
    cache.curl(tls_url, status=60)
    trusted.write_bytes(stranger.file.read_bytes())
    cache.curl("--cacert", trusted, tls_url, status=60)


def test_a_pin_is_checked(cache, tls_url, ca):
    key = cache.home / "server.pub"
    subprocess.run(["openssl", "pkey", "-in", ca.server_key, "-pubout", "-out", key], check=True)
    assert_apart(curl(cache, "--cacert", ca.file, tls_url),
                 curl(cache, "--cacert", ca.file, "--pinnedpubkey", key, tls_url))
    wrong = "sha256//" + base64.b64encode(bytes(32)).decode()
    cache.curl("--cacert", ca.file, "--pinnedpubkey", wrong, tls_url, status=90)


def test_a_protocol_that_the_program_forbids_is_not_served(cache, url):
    cache.curl(url)
    cache.curl("--proto", "=https", url, status=1)


# The rest of the key

def test_method_and_decoding(cache, origin, url):
    assert_apart(curl(cache, url), curl(cache, "--compressed", url))
    assert cache.curl("-X", "OPTIONS", url).text == "3"


def test_spellings_of_one_url_share_an_entry(cache, origin, url):
    spellings = [f"http://localhost:{origin.port}/a", f"HTTP://LocalHost:{origin.port}/x/../a#part",
                 f"localhost:{origin.port}/a"]
    assert [cache.curl(spelling).text for spelling in spellings] == ["1", "1", "1"]


def test_vary_selects_among_variants(cache, origin):
    url = origin.serve("/a", numbered(Vary="Accept-Language"))
    assert_apart(*(curl(cache, "-H", f"Accept-Language: {tag}", url) for tag in ("en", "de")))
    assert cache.curl("-H", "Accept-Language: en", "-H", "X-Other: 1", url).text == "1"


@pytest.mark.parametrize("options", [["--ttl", "1h"], ["--force"]])
def test_every_header_counts_where_the_origin_promised_nothing(cache, url, options):
    assert_apart(*(curl(cache, "-H", f"X-Tenant: {tenant}", url, options=options)
                   for tenant in "ab"))
    for header in ("User-Agent: other", "X-Request-Id: 7", "traceparent: 00-1-2-01"):
        assert cache.curl("-H", "X-Tenant: a", "-H", header, url, options=options).text == "1"


@pytest.mark.parametrize("key, second_user_gets", [
    ({"only_params": ["q"]}, "2"), ({"ignore_params": ["api_key"]}, "1"),
])
def test_a_credential_leaves_the_key_only_by_name(cache, url, key, second_user_gets):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60, "key": key}}})
    assert cache.curl(f"{url}?q=1&api_key={ALICE}").text == "1"
    assert cache.curl(f"{url}?q=1&api_key={BOB}").text == second_user_gets


def test_ignore_headers_takes_a_credential_out_of_the_key(cache, url):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60,
                                             "key": {"ignore_headers": ["X-Api-Key"]}}}})
    assert [cache.curl("-H", f"X-Api-Key: {key}", url).text for key in (ALICE, BOB)] == ["1", "1"]


def test_an_option_that_cannot_be_accounted_for_is_named(cache, url):
    assert [cache.curl("--ignore-content-length", "-H", "Connection: close", url).text
            for _ in range(2)] == ["1", "2"]
    assert cache.outcomes() == [("bypass", "option")] * 2
    assert "IGNORE_CONTENT_LENGTH" in cache.log.read_text()


# Redirects

@pytest.mark.parametrize("arguments", ["-u user:{}", "-H Authorization:{}", "-H Cookie:id={}",
                                       "--oauth2-bearer {}"])
def test_credentials_and_validators_do_not_follow_a_redirect(cache, origin, new_origin, arguments):
    elsewhere = new_origin()
    target = elsewhere.serve("/b", Response("there", headers={"Cache-Control": "no-store"}))
    url = origin.serve("/a", Response("here", headers={"ETag": '"1"', "Cache-Control": "no-cache"}),
                       Response(status=301, headers={"Location": target,
                                                     "Cache-Control": "max-age=3600"}))
    bodies = [cache.curl("-L", *arguments.format(ALICE).split(), url).text for _ in range(3)]
    assert bodies == ["here", "there", "there"]
    assert origin.requests[1].header("If-None-Match") == '"1"'
    for request in elsewhere.requests:
        assert [name for name, _ in request.headers] == ["Host", "User-Agent", "Accept"]


def test_an_uncacheable_redirect_leads_into_a_hit(cache, origin, url):
    start = origin.serve("/start", Response(status=302, headers={"Location": "/a"}))
    assert [cache.curl("-L", start).text for _ in range(2)] == ["1", "1"]
    assert cache.statuses() == ["http-302", "http-200", "http-302", "cache-hit"]


# What is left on disk

def test_only_the_origin_of_an_uncached_host_is_logged(cache, origin):
    cache.config.unlink()
    cache.curl(origin.serve(f"/hooks/{ALICE}", "sent") + f"?to={BOB}")
    assert [event["url"].rstrip("/") for event in cache.events()] == [origin.url("")]
    assert_kept_secret(cache, ALICE, BOB)


def test_the_store_and_the_log_are_private_under_any_umask(cache, origin):
    cache.curl(origin.serve("/a", Response("x" * 1_000_000)), options=["--ttl", "1h"], umask=0)
    assert cache.store.stat().st_mode & 0o777 == 0o700
    assert cache.log.stat().st_mode & 0o777 == 0o600
    assert [path for path in cache.store.rglob("*") if path.stat().st_mode & 0o077] == []
