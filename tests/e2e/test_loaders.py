"""However a program reaches libcurl, and whichever flavour, it gets that library and a hit."""

import shutil

import pytest

from support.build import GNUTLS_FLAVOUR, OPENSSL_FLAVOUR
from support.compare import assert_same_and_then_hit

FLAVOURS = {"openssl": OPENSSL_FLAVOUR, "gnutls": GNUTLS_FLAVOUR}
DEEPBIND = pytest.mark.unsanitized("ASan refuses to run a program that uses RTLD_DEEPBIND")
RUNPATH = pytest.mark.unsanitized("ASan's own dlopen wrapper loses the caller's RUNPATH")


@pytest.fixture
def loader(c_client):
    return c_client("loader", "-rdynamic", "-Wl,-rpath,$ORIGIN/plugins", libraries=[])


@pytest.fixture
def command(loader, c_client, origin):
    """Turns "local openssl, close 0" into a command line for clients/loader.c."""
    def words(step):
        verb, what = step.split()
        if verb == "ffi":
            return [verb, FLAVOURS[what]]
        if what in FLAVOURS:
            return [verb, c_client("curl_plugin", "-shared", libraries=[f"-l:{FLAVOURS[what]}"])]
        return [verb, what]

    url = origin.serve("/a", "body")
    return lambda steps: [loader, url, *(word for step in steps.split(",") for word in words(step))]


@pytest.mark.parametrize("steps", [
    "local openssl", "local gnutls", "global openssl", "global gnutls", "ffi openssl", "ffi gnutls",
    "local openssl, local gnutls, again 0, again 1",
    "local gnutls, local openssl, again 0",
    "global gnutls, local openssl, again 0",
    "global openssl, ffi gnutls, again 0",
    "ffi openssl, ffi gnutls, ffi openssl",
    "local openssl, close 0, local openssl",
    "local openssl, close 0, local gnutls, close 2, local openssl",
    "ffi gnutls, close 0, ffi openssl, close 2, ffi gnutls",
    "local openssl, local gnutls, close 0, again 1",
    pytest.param("deepbind openssl", marks=DEEPBIND),
    pytest.param("lazy gnutls", marks=DEEPBIND),
    pytest.param("global openssl, deepbind gnutls, close 1, deepbind gnutls", marks=DEEPBIND),
])
def test_libcurl_opened_at_run_time(cache, origin, command, steps):
    real = assert_same_and_then_hit(cache, origin, *command(steps))
    assert "dlerror" not in real.text
    assert all(f"{flavour} 0" in real.text for flavour in FLAVOURS if flavour in steps)
    assert cache.statuses().count("http-200") == 1, "both flavours share the entry"


def test_a_program_linked_to_one_flavour_opens_the_other(cache, origin, c_client, command):
    linked = c_client("loader", libraries=["-Wl,--no-as-needed", f"-l:{OPENSSL_FLAVOUR}"])
    real = assert_same_and_then_hit(cache, origin, linked,
                                    *command("local gnutls, local openssl")[1:])
    assert real.text == "gnutls 0 body body\nopenssl 0 body body\n"


@DEEPBIND
@pytest.mark.parametrize("steps", ["ffi openssl", "deepbind openssl"])
def test_no_dlhook_leaves_dlopen_and_dlsym_alone(cache, command, steps):
    run = cache.run("--ttl", "1h", *command(steps), env={"WITHCACHE_NO_DLHOOK": 1})
    assert run.stdout == cache.plain(*command(steps)).stdout
    assert cache.events() == []


@pytest.mark.parametrize("how, bound_to", [
    ("local", "program"), ("global", "program"), pytest.param("deepbind", "plugin", marks=DEEPBIND),
])
def test_a_plugin_without_libcurl_binds_as_before(cache, c_client, command, how, bound_to):
    steps = command(f"{how} {c_client('plain_plugin', '-shared', libraries=[])}")
    real = cache.plain(*steps).text
    assert real.startswith(f"bound to the {bound_to}'s")
    assert cache.run(*steps).text == real


@RUNPATH
@pytest.mark.parametrize("name", ["plain_plugin.so", "$ORIGIN/plugins/plain_plugin.so"])
@pytest.mark.parametrize("how", ["local", "deepbind"])
def test_a_plugin_is_found_through_origin(cache, loader, c_client, how, name):
    (cache.home / "app" / "plugins").mkdir(parents=True)
    shutil.copy(c_client("plain_plugin", "-shared", libraries=[]), cache.home / "app" / "plugins")
    steps = [shutil.copy(loader, cache.home / "app"), "unused", how, name]
    real = cache.plain(*steps).text
    assert real.startswith("bound to")
    assert cache.run(*steps).text == real


@RUNPATH
def test_a_libcurl_plugin_is_found_through_origin(cache, origin, loader, command):
    _, url, how, plugin = command("deepbind openssl")
    (cache.home / "app" / "plugins").mkdir(parents=True)
    shutil.copy(plugin, cache.home / "app" / "plugins")
    program = shutil.copy(loader, cache.home / "app")
    real = assert_same_and_then_hit(cache, origin, program, url, how, plugin.name)
    assert real.text == "openssl 0 body body\n"


def test_a_failed_dlopen_reports_its_own_error(cache, command):
    steps = command("local missing.so")
    assert cache.run(*steps).text == cache.plain(*steps).text != ""


def test_a_program_that_probes_for_libcurl_finds_none(cache, command):
    run = cache.run(*command("probe curl_easy_init, probe puts"))
    assert run.text == "curl_easy_init: absent\nputs: found\n"


def test_the_engines_libraries_stay_out_of_the_program(cache, command):
    run = cache.run("--ttl", "1h", *command("local openssl, probe mdb_get, probe sodium_init"))
    assert run.text.endswith("mdb_get: absent\nsodium_init: absent\n")
