"""--doctor judges real programs from their files."""

import random
import shutil
import subprocess
from pathlib import Path

import pytest

FETCH = "void *curl_easy_init(void); int fetch(void) { return !curl_easy_init(); }"
CALL_FETCH = "int fetch(void); int main(void) { return fetch(); }"


def doctor(cache, program, **how):
    result = cache.run("--doctor", program, "--format", "json", status=None, **how)
    found = result.json()
    assert result.returncode == (found["cacheable"] == "no")
    return found


def verdict(cache, program, **how):
    found = doctor(cache, program, **how)
    return found["cacheable"], found["reason"]


def compile_c(output, source, *flags):
    subprocess.run(["cc", "-fPIC", "-o", output, "-xc", "-", "-xnone", *flags],
                   input=source.encode(), check=True)
    return output


def executable(path, contents):
    path.write_bytes(contents)
    path.chmod(0o755)
    return path


def test_curl_links_the_libcurl_that_it_reports(cache):
    banner = cache.plain("curl", "--version").text
    libcurl = doctor(cache, "curl")["libcurl"]
    assert f"libcurl/{libcurl['version']} {libcurl['tls']}/" in banner
    assert Path(libcurl["path"]).exists() and libcurl["through"] is None
    text = cache.run("--doctor", "curl").text
    assert text.startswith("curl can be cached\n") and libcurl["path"] in text


@pytest.mark.parametrize("program, expected, through", [
    ("git", ("yes", "helper-links-libcurl"), "git-remote-http"),
    ("php", ("maybe", "interpreter"), "curl.so"),
    ("python3", ("maybe", "interpreter"), "pycurl"),
    ("perl", ("maybe", "interpreter"), "Curl.so"),
    ("R", ("maybe", "interpreter"), "internet.so"),
    ("Rscript", ("maybe", "interpreter"), "internet.so"),
    ("ruby", ("maybe", "interpreter"), None),
    ("make", ("maybe", "starts-programs"), None),
    ("ls", ("no", "no-libcurl"), None),
])
def test_installed_programs(cache, program, expected, through):
    found = doctor(cache, program)
    assert (found["cacheable"], found["reason"]) == expected
    assert through in found["libcurl"]["through"] if through else found["libcurl"] is None


@pytest.mark.parametrize("tags", ["--enable-new-dtags", "--disable-new-dtags"])
def test_libcurl_is_found_behind_a_private_library(cache, tmp_path, tags):
    (tmp_path / "lib").mkdir()
    library = compile_c(tmp_path / "lib" / "libfetch.so", FETCH, "-shared",
                        "-l:libcurl-gnutls.so.4")
    program = compile_c(tmp_path / "program", CALL_FETCH, f"-L{library.parent}", "-lfetch",
                        f"-Wl,-rpath,$ORIGIN/lib,{tags}")
    (cache.home / "link").symlink_to(program)
    libcurl = doctor(cache, "./link")["libcurl"]
    assert (libcurl["through"], libcurl["tls"]) == (str(library), "GnuTLS")

    moved = library.parent.rename(tmp_path / "moved")
    assert verdict(cache, program, env={"LD_LIBRARY_PATH": moved}) == ("yes", "links-libcurl")


def test_programs_that_carry_or_open_their_own_libcurl(cache, tmp_path):
    def saying(text, *flags):
        source = f'int puts(const char *); int main(void) {{ return puts("{text}"); }}'
        return verdict(cache, compile_c(tmp_path / "program", source, *flags))

    assert saying("hello", "-static") == ("no", "static")
    assert saying("hello", "-static-pie") == ("no", "static")
    assert saying("libcurl.so.4") == ("maybe", "opens-libcurl")
    assert saying("hello", "-Wl,--dynamic-linker=/lib/ld-musl.so.1") == ("no", "other-libc")
    built_in = compile_c(tmp_path / "program", FETCH + CALL_FETCH, "-l:libcurl.a",
                         "-Wl,--unresolved-symbols=ignore-all")
    assert verdict(cache, built_in) == ("no", "static-libcurl")


def test_copies_of_curl_that_are_out_of_reach(cache, tmp_path):
    curl = Path(shutil.which("curl", path=cache.env["PATH"])).read_bytes()
    copy = tmp_path / "copy"
    for contents, reason in [
            (curl[:4] + b"\1" + curl[5:], "32-bit"),
            (curl[:18] + b"\x08\0" + curl[20:], "other-machine"),
            (curl.replace(b"libcurl.so.4", b"libcurl.so.9"), "missing-libcurl"),
            (curl[:2000], "not-a-program")]:
        assert verdict(cache, executable(copy, contents)) == ("no", reason)
    executable(copy, curl).chmod(0o4700)
    assert verdict(cache, copy) == ("no", "setuid")
    copy.chmod(0o600)
    assert verdict(cache, copy) == ("no", "not-a-program")


@pytest.mark.parametrize("first_line, reason, interpreter", [
    ("#!/bin/sh", "starts-programs", "/bin/sh"),
    ("", "starts-programs", "/bin/sh"),
    ("#! /usr/bin/env -S -u X A=1 python3 -u", "interpreter", "/usr/bin/python3"),
    ("#!/usr/bin/curl -K", "links-libcurl", "/usr/bin/curl"),
    ("#!/bin/sh\r", "missing-interpreter", "/bin/sh\r"),
    ("#!./script", "not-a-program", "./script"),
])
def test_a_script_is_judged_by_its_interpreter_and_not_run(cache, first_line, reason, interpreter):
    executable(cache.home / "script", f"{first_line}\ntouch ran\n".encode())
    found = doctor(cache, "./script")
    assert (found["reason"], found["interpreter"]) == (reason, interpreter)
    assert not (cache.home / "ran").exists()


def test_what_is_no_program(cache):
    assert "command not found" in cache.run("--doctor", "no-such-program", status=127).stderr
    assert verdict(cache, cache.home) == ("no", "not-a-program")


def test_a_damaged_executable_gets_a_verdict(cache, tmp_path):
    whole = compile_c(tmp_path / "program", FETCH + CALL_FETCH, "-l:libcurl.so.4", "-s",
                      "-Wl,-z,noseparate-code,-z,norelro").read_bytes()
    rng = random.Random(1)
    reasons = set()
    for _ in range(40):
        damaged = bytearray(whole)
        for _ in range(30):
            damaged[rng.randrange(20, len(whole))] = rng.choice([0, 0x7f, 0xff])
        reasons.add(doctor(cache, executable(tmp_path / "damaged", damaged))["reason"])
    assert {"links-libcurl", "not-a-program"} <= reasons
