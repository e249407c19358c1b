"""Finding, checking and reporting the configuration."""

import os
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DAY = 86400


def check(cache, *options, **how):
    return cache.run(*options, "--check", "--format", "json", **how).json()


def policies(cache, *options):
    rows = cache.run(*options, "--policy", "--format", "json").json()["policies"]
    return {(row["host"], row["rule"] or row["role"]): row for row in rows}


def test_the_shipped_file_has_the_promised_policies(cache):
    rows = policies(cache, "-c", ROOT / "cache.yaml")
    promised = {
        "api.crossref.org": (3 * DAY, 180, DAY),
        "api.openalex.org": (3 * DAY, 180, DAY),
        "web.archive.org": (2 * DAY, 120, DAY),
        "export.arxiv.org": (10 * DAY, None, 10 * DAY),
        "europepmc.org": (2 * DAY, None, 2 * DAY),
        "eutils.ncbi.nlm.nih.gov": (2 * DAY, None, 2 * DAY),
        "api.unpaywall.org": (2 * DAY, None, 2 * DAY),
        "*.wikipedia.org": (DAY, None, DAY),
        "*.wikidata.org": (DAY, None, DAY),
    }
    for host, lifetimes in promised.items():
        metadata, landing = rows[host, "metadata"], rows[host, "landing"]
        assert (metadata["ttl_s"], metadata["swrv_s"], landing["ttl_s"]) == lifetimes
        assert rows[host, "artifact"]["reason"] == "artifact"
    assert rows["*.wikipedia.org", "metadata"]["set_cookie"] == "strip"
    assert rows[None, "metadata"]["reason"] == "unknown-host"


def test_the_shipped_tiers_and_environments(cache):
    shipped = ("-c", ROOT / "cache.yaml")
    tiers = {"static": DAY, "api_general": 3600, "scraped_general": 7200, "news_social": 1800,
             "images": 3600}
    rows = policies(cache, *shipped, *(f"--cache-host={tier}=tier:{tier}" for tier in tiers))
    assert {tier: rows[tier, "metadata"]["ttl_s"] for tier in tiers} == tiers
    assert check(cache, *shipped)["warnings"] == []
    assert check(cache, *shipped, "-e", "dev")["default"] == "CACHE"
    assert check(cache, *shipped, "-e", "ci")["storage"]["max_size"] == 5 << 30


def test_the_manual_names_every_key_and_its_examples_load(cache):
    manual = (ROOT / "docs" / "configuration.md").read_text()
    keys = re.findall(r'^KEY\(\w+, "(\w+)"', (ROOT / "policy/config/keys.tbl").read_text(), re.M)
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.:]|^{key}:", manual, re.M)] == []
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.S)
    assert examples
    for example in examples:
        cache.configure(example)
        assert check(cache, env={"DATA_ROOT": "/data"})["warnings"] == []


def test_the_named_file_beats_the_users_and_the_current_directory_is_not_searched(cache):
    here = cache.home / "cache.yaml"
    here.write_text("storage: {path: store}\nhosts: {a: {ttl_s: 1}}")
    assert check(cache)["config"] != str(here)

    own = cache.configure({"hosts": {"b": {"ttl_s": 1}}})
    assert check(cache)["config"] == str(own)
    assert check(cache, env={"XDG_CONFIG_HOME": None})["config"] == str(own)

    named = check(cache, "-c", "../cache.yaml", cwd=own.parent.parent)
    assert Path(named["config"]).resolve() == here
    assert Path(named["storage"]["path"]).resolve() == cache.home / "store"


def test_a_mistake_stops_the_program_from_starting(cache):
    path = cache.configure("hosts:\n  a:\n    ttl: 60\n")
    result = cache.run("touch", "started", status=125)
    assert result.stderr == \
        f'withcache: {path}:3: unknown key "ttl" under a host; did you mean "ttl_s"?\n'
    assert not (cache.home / "started").exists()


def test_the_bare_shim_reports_a_mistake_once_and_passes_requests_through(cache, origin):
    path = cache.configure("hosts:\n  127.0.0.1: {ttl_s: -1}\n")
    url = origin.serve("/a", "body")
    result = cache.preloaded("curl", "-sS", url, url)
    assert result.text == "bodybody"
    assert result.stderr.count(f"{path}:2: ttl_s cannot be negative") == 1
    assert origin.count("/a") == 2


def test_a_pipe_is_refused_without_waiting_for_it(cache):
    os.mkfifo(cache.home / "pipe")
    assert "not a regular file" in cache.run("-c", "pipe", "--check", status=125).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_gives_the_same_policy(cache, encoding):
    text = (ROOT / "cache.yaml").read_text().replace("europepmc.org", "München.example")
    path = cache.configure(text)
    expected = policies(cache)
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert policies(cache) == expected
    assert ("xn--mnchen-3ya.example", "metadata") in expected


def test_check_tries_every_environment(cache):
    start = "hosts: {a: {ttl_s: 1}}\nenvironments:\n  prod:\n    storage: {path: '${DATA}'}\n"
    cache.configure(start)
    [warning] = check(cache)["warnings"]
    assert ":4: ${DATA} is not set" in warning and "--env prod" in warning

    cache.configure(start + "    hosts: {a: {tier: gold}}\n")
    assert ':5: unknown tier "gold"' in cache.run("--check", status=125).stderr


def test_check_warns_of_settings_without_effect(cache):
    cache.configure("hosts:\n"
                    "  idle:\n"
                    "  a:\n"
                    "    role:\n"
                    "      landing: {ttl_s: 1, swrv_s: 1}\n"
                    "      artifact: {ttl_s: 1}\n"
                    "    rules: [{match: '/s?q=*', ttl_s: 1}]\n")
    warnings = check(cache)["warnings"]
    assert [warning.split(":")[1] for warning in warnings] == ["2", "5", "6", "7"]
    assert cache.run("--check").text.count("warning") == 4


def test_check_warns_of_a_misspelt_variable(cache):
    warnings = check(cache, env={"WITHCACHE_OFLINE": 1, "WITHCACHE_TTL": 1})["warnings"]
    assert warnings == ["WITHCACHE_OFLINE: no such variable; did you mean WITHCACHE_OFFLINE?"]


def test_check_warns_of_a_size_without_its_unit(cache):
    [warning] = check(cache, "--max-size", "500")["warnings"]
    assert "a plain number is bytes" in warning


@pytest.mark.parametrize("command", [["--check"], ["--explain", "http://a/"]])
def test_a_file_that_is_passed_over_and_a_disabled_cache_are_pointed_out(cache, command):
    def warnings(*options, **how):
        return cache.run(*options, *command, "--format", "json", **how).json()["warnings"]

    assert "WITHCACHE_DISABLE" in warnings(env={"WITHCACHE_DISABLE": 1})[0]
    here = cache.home / "cache.yaml"
    here.write_text("hosts: {a: {ttl_s: 1}}")
    assert "give -c cache.yaml" in cache.run(*command).text
    assert warnings("-c", "cache.yaml") == []
    cache.configure(here.read_text())
    assert warnings() == []


@pytest.mark.parametrize("command", ["--status", "--stats", "--events", "--list", "--purge=a",
                                     "--clear", "--vacuum", "--verify"])
def test_the_store_can_be_managed_under_a_file_that_lists_no_host(cache, command):
    cache.configure("storage: {path: store}")
    assert cache.run(command).stderr == ""


def test_check_keeps_the_shared_layers_password_to_itself(cache):
    cache.configure({"storage": {"shared": {"url": "redis://me:hunter2@127.0.0.1:1/2"}},
                     "controller": {"default": "CACHE"}})
    assert check(cache)["storage"]["shared"] == "redis://127.0.0.1:1/2"
    assert "hunter2" not in cache.run("--check").text


def test_the_policy_table(cache):
    cache.configure("""
        rules: [{match: "*/download/*", role: artifact, cache: true}]
        hosts:
          a.org:
            ttl_s: 90m
            swrv_s: 180
            rate_limit: {capacity: 5, refill_per_sec: 0.5, burst: 2}
            rules: [{match: /jobs/*, final: {json: /done, ttl_s: 4h, only: true}}]
        """)
    lines = cache.run("--policy").text.splitlines()
    assert [re.split(r"\s\s+", line.strip()) for line in lines] == [
        ["HOST OR RULE", "ROLE", "LIFETIME", "STALE WINDOW", "RATE LIMIT"],
        ["a.org", "metadata", "1h30m", "3m", "0.5/s, 5+2 at once"],
        ["a.org", "landing", "1h30m", "-", "0.5/s, 5+2 at once"],
        ["a.org", "artifact", "not cached", "-", "0.5/s, 5+2 at once"],
        ["/jobs/*", "metadata", "4h if final", "3m", "0.5/s, 5+2 at once"],
        ["(other hosts)", "metadata", "not cached", "-", "-"],
        ["(other hosts)", "landing", "not cached", "-", "-"],
        ["(other hosts)", "artifact", "not cached", "-", "-"],
        ["*/download/*", "artifact", "the host's", "-", "-"],
    ]
    assert max(map(len, lines)) <= 80
