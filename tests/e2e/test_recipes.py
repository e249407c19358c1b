"""The recipes of docs/recipes.md, taken from that page and run."""

import json
import re
import shlex

from support import build

RECIPES = (build.ROOT / "docs" / "recipes.md").read_text()


def recipe(language, holding):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", RECIPES, re.M | re.S)
    return next(block for block in blocks if holding in block)


def write_script(path, command):
    path.write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)


def run_in_shell(cache, text, **how):
    text = re.sub(r"(^|/usr/bin/)withcache ", f"{shlex.quote(str(build.WITHCACHE))} ", text,
                  flags=re.M)
    return cache.plain("sh", "-ec", text, env=cache.environment(), **how)


def test_the_cron_jobs(cache, origin):
    write_script(cache.home / "harvest.sh", f"curl -sS {origin.serve('/a', 'hello')}")
    harvest, export = (recipe("crontab", word).split(maxsplit=5)[5] for word in ("harvest", "prom"))
    for _ in range(2):
        assert run_in_shell(cache, harvest).text == "hello"
    assert origin.count("/a") == 1
    figures = cache.run("--stats", "--run", "harvest", "--format", "json").json()["cache"]
    assert figures["hit_rate"] == 0.5

    run_in_shell(cache, export.replace("/var/lib/prometheus/node-exporter", "."))
    metrics = (cache.home / "withcache.prom").read_text()
    assert re.search(r"^cache_hit_total\{.*\} 1$", metrics, re.M)


def test_the_ci_job_records_once_and_replays(cache, origin):
    url = origin.serve("/a", "hello")
    (cache.home / "Makefile").write_text(f"check:\n\t@curl -fsS -d query {url}\n")
    job = recipe("sh", "--record")
    assert run_in_shell(cache, job).text == "hello"
    origin.stop()
    assert run_in_shell(cache, job).text == "hello"

    (cache.home / "Makefile").write_text(f"check:\n\t@curl -fsS {url}/new\n")
    run_in_shell(cache, job, status=2)
    assert "offline-504" in cache.run("--log", "requests.jsonl", "--events").text


def test_one_file_serves_three_environments(cache):
    (cache.home / "cache.yaml").write_text(recipe("yaml", "environments"))
    for name, lifetime, store in [("dev", 7 * 86400, cache.store),
                                  ("ci", 600, cache.home / ".cache/http"),
                                  ("production", 600, cache.home / "state/withcache")]:
        def ask(command):
            return cache.run("-c", "cache.yaml", "-e", name, command, "--format", "json",
                             env={"STATE_ROOT": cache.home / "state"}).json()

        assert ask("--status")["path"] == str(store)
        assert f'"ttl_s": {lifetime},' in json.dumps(ask("--policy"))
