"""Where following redirects and keying requests for libcurl could part ways with libcurl."""

import os
import textwrap
import threading

import pytest

from support.origin import Raw, Response
from support.wait import wait_until

CACHED = ["--ttl", "1h"]


def redirect(location, **headers):
    return Response("moved", status=302, headers={"Location": location, **headers})


def echo(header):
    return lambda request: Response(f"{request.method} {request.header(header)}")


def jar_line(domain, value, secure="FALSE"):
    return f"{domain}\tFALSE\t/\t{secure}\t0\tsid\t{value}\n"


def run_pycurl(cache, source):
    source = "from pycurl import *\n" + textwrap.dedent(source)
    return cache.run(*CACHED, "/usr/bin/python3", "-c", source).text


def assert_as_without_the_shim(cache, *arguments):
    expected = cache.plain("curl", "-sS", *arguments, status=None)
    assert cache.curl(*arguments, status=None) == expected
    return expected.text


def test_a_cookie_that_arrives_while_a_request_waits_is_not_shared(cache, origin):
    login = origin.serve("/login", Response("", headers={"Set-Cookie": "sid=alice"}))
    page = origin.serve("/me", echo("Cookie"))
    assert run_pycurl(cache, f"""
        multi, share, handles = CurlMulti(), CurlShare(), [Curl(), Curl()]
        multi.setopt(M_MAX_HOST_CONNECTIONS, 1)
        share.setopt(SH_SHARE, LOCK_DATA_COOKIE)
        for handle, url in zip(handles, ["{login}", "{page}"]):
            handle.setopt(SHARE, share)
            handle.setopt(COOKIEFILE, "")
            handle.setopt(URL, url)
            multi.add_handle(handle)
        while multi.perform()[1]:
            multi.select(0.01)
        """) == "GET sid=alice"
    assert cache.curl(page, options=CACHED).text == "GET None"


def test_a_cookie_that_a_failed_attempt_set_is_not_shared(cache, origin):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60, "retry": {"base_delay_ms": 1}}}})
    busy = Response(status=503, headers={"Set-Cookie": "sid=alice"})
    page = origin.serve("/me", busy, echo("Cookie"))
    assert cache.curl("-b", "", page).text == "GET sid=alice"
    assert cache.curl(page).text == "GET None"


def test_a_cookie_that_stays_behind_differs_from_one_that_is_sent(cache, origin):
    origin.serve("/me", echo("Cookie"))
    jar = cache.home / "jar"
    for secure, expected in [("TRUE", "GET None"), ("FALSE", "GET sid=alice")]:
        jar.write_text(jar_line("shop.test", "alice", secure))
        assert cache.curl("-b", jar, "--resolve", f"shop.test:{origin.port}:127.0.0.1",
                          origin.url("/me", "shop.test"), options=CACHED).text == expected


def test_cookies_of_a_host_header_that_is_gone_are_not_shared(cache, origin):
    """libcurl goes on matching cookies against the last Host header that a handle had."""
    page = origin.serve("/me", echo("Cookie"))
    run_pycurl(cache, f"""
        handle = Curl()
        handle.setopt(URL, "{page}")
        handle.setopt(COOKIELIST, {jar_line("shop.test", "alice")!r})
        handle.setopt(HTTPHEADER, ["Host: shop.test"])
        handle.perform()
        handle.unsetopt(HTTPHEADER)
        handle.perform()
        """)
    assert cache.curl(page, options=CACHED).text == "GET None"


def test_an_empty_host_header_keeps_jars_apart(cache, origin):
    page = origin.serve("/me", echo("Cookie"))
    jar = cache.home / "jar"
    for user in ("alice", "bob"):
        jar.write_text(jar_line("127.0.0.1", user))
        assert cache.curl("-b", jar, "-H", "Host;", page, options=CACHED).text == f"GET sid={user}"


def test_a_shared_connection_to_a_pinned_address_does_not_answer_for_the_host(
        cache, origin, new_origin):
    new_origin(address="127.0.0.2", port=origin.port).serve("/*", "staging")
    origin.serve("/*", "production")
    page = origin.url("/page", "localhost")
    run_pycurl(cache, f"""
        share, pinned, other = CurlShare(), Curl(), Curl()
        share.setopt(SH_SHARE, LOCK_DATA_CONNECT)
        pinned.setopt(RESOLVE, ["localhost:{origin.port}:127.0.0.2"])
        for handle, url in [(pinned, "{page}?first"), (other, "{page}")]:
            handle.setopt(SHARE, share)
            handle.setopt(URL, url)
            handle.perform()
        """)
    assert cache.curl(page, options=CACHED).text == "production"


def test_a_redirect_is_followed_after_libcurl_has_repeated_the_request(cache, origin):
    """Under Digest libcurl first posts an empty body."""
    done = origin.serve("/done", "done")
    url = origin.serve("/form", lambda request: redirect(done) if request.body else "empty")
    assert assert_as_without_the_shim(cache, "-L", "--digest", "-u", "a:b", "-d", "x=1",
                                      url) == "done"


def test_a_redirect_does_not_bring_netrc_into_play(cache, origin, new_origin):
    netrc = cache.home / "netrc"
    netrc.write_text("default login anyone password secret\n")
    url = origin.serve("/a", redirect(new_origin().serve("/b", echo("Authorization"))))
    assert_as_without_the_shim(cache, "-L", "-u", "a:b", "--netrc-file", netrc, url)


def test_a_login_that_was_left_behind_does_not_come_back(cache, origin, new_origin):
    back = new_origin().serve("/b", redirect(origin.serve("/c", echo("Authorization"))))
    assert_as_without_the_shim(cache, "-L", "-u", "a:b", origin.serve("/a", redirect(back)))


def test_a_bearer_token_comes_back_to_its_own_origin(cache, origin, new_origin):
    back = new_origin().serve("/b", redirect(origin.serve("/c", echo("Authorization"))))
    url = origin.serve("/a", redirect(back))
    assert_as_without_the_shim(cache, "-L", "--oauth2-bearer", "token", url)


def test_a_login_in_a_location_is_treated_as_libcurl_does(cache, origin, new_origin):
    other = new_origin()
    other.serve("/b", echo("Authorization"))
    url = origin.serve("/a", redirect(f"http://c:d@{other.authority}/b"))
    assert_as_without_the_shim(cache, "-L", url)


def test_an_upgrade_from_an_hsts_file_keeps_the_login(cache, tls_origin, ca):
    hsts = cache.home / "hsts"
    hsts.write_text('localhost "20990101 00:00:00"\n')
    tls_origin.serve("/b", echo("Authorization"))
    tls_origin.serve("/a", redirect(tls_origin.url("/b", "localhost")))
    assert "Basic" in assert_as_without_the_shim(
        cache, "-L", "--cacert", ca.file, "--hsts", hsts, "-u", "a:b",
        f"http://localhost:{tls_origin.port}/a")


def test_a_cookie_that_a_redirect_deleted_stays_deleted(cache, origin):
    jar = cache.home / "jar"
    jar.write_text(jar_line("127.0.0.1", "alice"))
    bye = origin.serve("/bye", redirect(origin.serve("/home", echo("Cookie"))))
    url = origin.serve("/logout", redirect(bye, **{"Set-Cookie": "sid=; Max-Age=0; Path=/"}))
    assert assert_as_without_the_shim(cache, "-L", "-b", jar, url) == "GET None"


def test_a_chain_with_a_cookie_file_can_be_replayed(cache, origin):
    jar = cache.home / "jar"
    jar.write_text(jar_line("127.0.0.1", "alice"))
    url = origin.serve("/a", redirect(origin.serve("/b", echo("Cookie"))))
    for mode in ("--record", "--replay"):
        assert cache.curl("-L", "-b", jar, url, options=[mode]).text == "GET sid=alice"
    assert origin.count() == 2


def test_resuming_at_the_end_of_a_closing_redirect_succeeds(cache, origin):
    url = origin.serve("/a", redirect(origin.serve("/b", "done"), Connection="close"))
    assert run_pycurl(cache, f"""
        multi, handle, pauses = CurlMulti(), Curl(), [WRITEFUNC_PAUSE]
        handle.setopt(URL, "{url}")
        handle.setopt(FOLLOWLOCATION, 1)
        handle.setopt(HEADERFUNCTION, lambda line: pauses.pop() if pauses and line.isspace()
                      else None)
        multi.add_handle(handle)
        while multi.perform()[1] and pauses:
            multi.select(0.01)
        handle.pause(PAUSE_CONT)
        while multi.perform()[1]:
            multi.select(0.01)
        """) == "done"


def test_a_redirected_head_request_keeps_its_connection(cache, origin):
    origin.serve("/b", "done")
    url = origin.serve("/a", Raw(b"HTTP/1.1 302 Found\r\nLocation: /b\r\n\r\n", close=False))
    assert_as_without_the_shim(cache, "-IL", "-w", "%{num_connects}", url)


def test_cookies_from_a_named_pipe_are_read_once(cache, origin):
    pipe = cache.home / "cookies"
    os.mkfifo(pipe)
    cookie = jar_line("127.0.0.1", "alice")
    threading.Thread(target=pipe.write_text, args=[cookie], daemon=True).start()
    url = origin.serve("/a", redirect(origin.serve("/b", echo("Cookie"))))
    assert cache.curl("-L", "-b", pipe, url, timeout=10).text == "GET sid=alice"


def test_a_redirect_to_another_protocol_keeps_the_file_time(cache, origin):
    source = cache.home / "source"
    source.write_text("old")
    os.utime(source, (1e9, 1e9))
    url = origin.serve("/a", redirect(source.as_uri()))
    cache.curl("-LR", "--proto-redir", "file", "-o", "copy", url)
    assert (cache.home / "copy").stat().st_mtime == 1e9


@pytest.mark.parametrize("head", [
    b"HTTP/1.1 302 Found\r\nLocation : /b\r\n",
    b"HTTP/1.1 302 Found\r\nLocation: /b\r\n folded\r\n",
    b"HTTP/1.1 302Found\r\nLocation: /b\r\n",
], ids=["blank-before-colon", "folded", "no-blank-after-status"])
def test_an_odd_redirect_is_read_as_libcurl_does(cache, origin, head):
    origin.serve("/b", "followed")
    url = origin.serve("/a", Raw(head + b"Content-Length: 0\r\n\r\n"))
    assert_as_without_the_shim(cache, "-L", url)


def test_a_chain_left_to_libcurl_names_the_url_that_failed(cache, origin):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60, "retry": {"base_delay_ms": 1}}}})
    url = origin.serve("/a", redirect(origin.serve("/b", Raw())))
    assert_as_without_the_shim(cache, "-L", "-b", "a=b", "-w", "%{url_effective}", url)


def test_an_answer_without_a_head_is_not_retried(cache, origin):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60, "retry": {"base_delay_ms": 1}}}})
    assert cache.curl("--http0.9", origin.serve("/a", Raw(b"just a body"))).text == "just a body"
    assert origin.count() == 1


def test_waiting_for_another_fetch_does_not_cause_a_timeout(cache, origin):
    """The origin needs more than half of the time that the program allows."""
    url = origin.serve("/a", Response("slow", delay=2))
    first = cache.start(*CACHED, "curl", "-sS", url)
    wait_until(origin.count, "the first request")
    assert cache.curl("-m", "3", url, options=CACHED).text == "slow"
    first.finish()


def test_hits_keep_to_the_connection_limit(cache, origin):
    """A program may count on it to bound the files that it has open."""
    origin.serve("/*", "x" * 300_000)
    program = f"""
        multi, begun, most = CurlMulti(), set(), 0
        multi.setopt(M_MAX_TOTAL_CONNECTIONS, 2)
        for number in range(10):
            handle = Curl()
            handle.setopt(URL, "{origin.url("/")}%d" % number)
            handle.setopt(WRITEFUNCTION, lambda _, handle=handle: begun.add(handle))
            multi.add_handle(handle)
        running = True
        while running:
            multi.select(0.01)
            running = multi.perform()[1]
            most = max(most, len(begun))
            begun.difference_update(multi.info_read()[1])
        print(most)
        """
    run_pycurl(cache, program)
    assert run_pycurl(cache, program) == "2\n"
    assert origin.count() == 10


def test_the_arguments_of_a_mail_command_stay_out_of_the_log(cache, origin):
    origin.stop()
    cache.curl("-X", "LOGIN alice hunter2", f"imap://{origin.authority}/", status=7)
    assert cache.events() and not cache.files_holding("hunter2")


def test_a_head_that_is_cut_off_is_not_logged_as_ok(cache, origin):
    url = origin.serve("/a", Raw(b"HTTP/1.1 200 OK\r\nServer: cut\r\n"))
    cache.curl(url, options=CACHED, status=None)
    [(status, reason)] = cache.outcomes()
    assert status != "http-0" and reason != "ok"


def test_a_miss_names_the_content_type_or_the_staleness_that_caused_it(cache, origin):
    opaque = {"Content-Type": "application/octet-stream"}
    blob = origin.serve("/blob", Response("x", headers=opaque))
    page = origin.serve("/page", "no validator")
    assert "by its Content-Type" in cache.curl(blob, options=["-v", "--ttl", "1h"]).stderr
    said = [cache.curl(page, options=["-v", "--ttl", "0"]).stderr for _ in range(2)]
    assert ["was stale" in line for line in said] == [False, True]
