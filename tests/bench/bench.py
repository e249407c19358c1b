"""make bench: withcache beside Varnish, nginx and Squid, in one run, with its log on.

The contenders of each comparison run in turn, in a shuffled order, and lower quartiles are
compared. Name groups as arguments to run only those.
"""

import itertools
import json
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Callable, Mapping, Optional

from servers import SIZES, Servers, pattern
from support import build
from support.origin import Origin, Response

CLIENT, FILL, STOPWATCH = (build.BUILD / "bench" / name for name in ("client", "fill", "stopwatch"))
PROXIES = ("Varnish", "nginx", "Squid")
SMALL = SIZES["small"]
SYSTEM_BUNDLE = Path("/etc/ssl/certs/ca-certificates.crt")
# Small enough that a million of them fit in memory.
FILLER_SIZE = 512
Environment = dict[str, str]


def compare(contenders: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name in random.sample(list(contenders), len(contenders)):
            samples[name].append(contenders[name]())
    return {name: statistics.quantiles(values, n=4)[0] for name, values in samples.items()}


def duration(microseconds: float) -> str:
    if microseconds >= 1e6:
        return f"{microseconds / 1e6:.2f} s"
    return f"{microseconds / 1e3:.2f} ms" if microseconds >= 1000 else f"{microseconds:.1f} µs"


def run(environment: Environment, *command: object) -> subprocess.CompletedProcess:
    done = subprocess.run(list(map(str, command)), env=environment, capture_output=True)
    if done.returncode:
        sys.exit(f"{command} failed: {done.stderr.decode()}")
    return done


def client(environment: Environment, *arguments: object) -> Callable[[], float]:
    return lambda: float(run(environment, CLIENT, *arguments).stdout)


def whole(environment: Environment, output: bytes, *command: object) -> Callable[[], float]:
    def once() -> float:
        done = run(environment, STOPWATCH, *command)
        assert done.stdout == output, f"{command} printed the wrong bytes"
        return float(done.stderr)
    return once


class Bench:
    def __init__(self, directory: Path, servers: Servers) -> None:
        self.directory = directory
        self.servers = servers
        self.missed = 0
        self.plain = {"PATH": "/usr/bin:/bin", "HOME": str(directory), "LANG": "C.UTF-8",
                      "WITHCACHE_BUILD_DIR": str(build.BUILD)}
        self.small_url = servers.url("origin", "counted/small")

    def settings(self, store: str, ttl: Optional[str] = "1d") -> Environment:
        return {**self.plain, "WITHCACHE_DIR": str(self.directory / store),
                "WITHCACHE_CONFIG": str(build.BUILD / "cache.yaml"), "WITHCACHE_MAX_SIZE": "20GB",
                **({"WITHCACHE_TTL": ttl} if ttl else {})}

    def cached(self, store: str = "store", ttl: Optional[str] = "1d") -> Environment:
        return {**self.settings(store, ttl), "LD_PRELOAD": str(build.PRELOAD)}

    def row(self, work: str, ours: str, against: str, figure: str, target: str, met: bool) -> None:
        self.missed += not met
        print(f"{work:<38}{ours:>10}  {against:<30}{figure:>8}  {target:<8}"
              f"{'' if met else 'MISSED'}".rstrip(), flush=True)

    def ratio(self, work: str, ours: float, against: str, theirs: float, most: float) -> None:
        self.row(work, duration(ours), f"{against} {duration(theirs)}", f"{ours / theirs:.3f}×",
                 f"≤ {most}×", ours / theirs <= most)

    def hits(self) -> None:
        for name, work, count, most in (("small", "4 KB hit", 3000, 0.125),
                                        ("large", "1 MB hit", 150, 0.5)):
            def against(server: str, environment: Environment) -> Callable[[], float]:
                return client(environment, "easy", self.servers.url(server, f"counted/{name}"),
                              SIZES[name], count)
            contenders = {proxy: against(proxy, self.plain) for proxy in PROXIES}
            contenders["ours"] = against("origin", self.cached())
            if name == "small":
                contenders["varied"] = client(self.cached(), "random",
                                              self.servers.url("origin", "small?#"), SMALL,
                                              count, 100)
                contenders["signals"] = against("origin", {**self.cached(), "BENCH_SIGNALS": "1"})
                for proxy in PROXIES:
                    contenders[f"{proxy} signals"] = against(proxy,
                                                             {**self.plain, "BENCH_SIGNALS": "1"})
            before = self.servers.origin_requests()
            times = compare(contenders, 15)
            assert self.servers.origin_requests() - before <= 4, "not every request was a hit"
            fastest = min(PROXIES, key=times.__getitem__)
            self.ratio(f"{work}, reused handle", times["ours"], fastest, times[fastest], most)
            if name == "small":
                self.ratio("  at random among 100 URLs", times["varied"], fastest, times[fastest],
                           most)
                fastest = min(PROXIES, key=lambda proxy: times[f"{proxy} signals"])
                self.ratio("  without CURLOPT_NOSIGNAL", times["signals"], fastest,
                           times[f"{fastest} signals"], most)
            print("  (" + ", ".join(f"{proxy} {duration(times[proxy])}" for proxy in PROXIES) + ")")

    def process(self) -> None:
        bundle = self.directory / "bundle.pem"
        bundle.write_bytes(SYSTEM_BUNDLE.read_bytes() + self.servers.ca.file.read_bytes())
        body = pattern(SMALL)
        curl = ("/usr/bin/curl", "-s", "--cacert", bundle)
        url = self.servers.url("tls", "small")
        times = compare({
            "ours": whole(self.settings("store"), body, build.WITHCACHE, *curl, url),
            "bare": whole({**self.settings("store"), "BENCH_PRELOAD": str(build.PRELOAD)}, body,
                          *curl, url),
            "nginx": whole(self.plain, body, *curl, url),
            "file": whole(self.plain, body, *curl, f"file://{self.directory}/files/small"),
        }, 100)
        self.ratio("withcache curl https://, whole process", times["ours"], "nginx over TLS",
                   times["nginx"], 0.5)
        self.ratio("  the same", times["ours"], "curl file://", times["file"], 1.4)
        print(f"  (with a bare LD_PRELOAD {duration(times['bare'])}: "
              f"{times['bare'] / times['nginx']:.2f}× and {times['bare'] / times['file']:.2f}×)")

    def overhead(self) -> None:
        arguments = ("easy", self.servers.url("origin", "small"), SMALL, 2000)
        times = compare({"ours": client(self.cached(ttl=None), *arguments),
                         "plain": client(self.plain, *arguments)}, 25)
        self.ratio("request to an unlisted host", times["ours"], "no shim", times["plain"], 1.15)

        with Origin() as origin:
            origin.serve("/*", Response(pattern(SMALL), delay=0.005))
            first = itertools.count(0, 1000)

            def misses(environment: Environment) -> Callable[[], float]:
                url = origin.url("/#")
                return lambda: client(environment, "easy", url, SMALL, 30, next(first))()
            times = compare({"ours": misses(self.cached("misses")), "plain": misses(self.plain)}, 7)
        log = (self.directory / "misses" / "events.jsonl").read_text()
        assert log.count('"stored":true') == log.count("\n"), "not every miss was stored"
        self.ratio("4 KB miss, stored, origin 5 ms away", times["ours"],
                   "no shim", times["plain"], 1.1)

        command = ("/usr/bin/env", "true")
        preloaded = {**self.settings("store"), "BENCH_PRELOAD": str(build.PRELOAD)}
        times = compare({"ours": whole(preloaded, b"", *command),
                         "plain": whole(self.plain, b"", *command)}, 400)
        self.ratio("env true, which never uses libcurl", times["ours"],
                   "no preload", times["plain"], 1.1)

    def filled(self, count: int) -> tuple[Environment, str]:
        """Nothing listens at the URL, so a miss would fail the run."""
        prefix = "http://127.0.0.1:1/item/"
        if not (self.directory / f"filled-{count}").exists():
            run(self.settings(f"filled-{count}"), FILL, prefix, FILLER_SIZE, count)
        return self.cached(f"filled-{count}"), f"{prefix}#"

    def scale(self) -> None:
        def among(mode: str, count: int, requests: int) -> Callable[[], float]:
            environment, url = self.filled(count)
            return client(environment, mode, url, FILLER_SIZE, requests, count)

        times = compare({"many": among("random", 1_000_000, 100_000),
                         "few": among("random", 10_000, 100_000)}, 5)
        self.ratio("random hit among 1,000,000", times["many"], "among 10,000", times["few"], 2)
        times = compare({"many": among("first", 1_000_000, 1), "few": among("first", 100, 1)}, 100)
        self.ratio("first hit of a process, 1,000,000", times["many"],
                   "100 entries", times["few"], 1.1)

        def process(count: int) -> Callable[[], float]:
            environment, url = self.filled(count)
            environment["BENCH_PRELOAD"] = environment.pop("LD_PRELOAD")
            return lambda: float(run(environment, STOPWATCH, CLIENT, "first", url, FILLER_SIZE, 1,
                                     count).stderr)
        times = compare({"many": process(1_000_000), "few": process(100)}, 100)
        self.ratio("  the whole process", times["many"], "100 entries", times["few"], 1.1)

    def sweep(self) -> None:
        self.filled(100_000)
        shutil.copytree(self.directory / "filled-100000", self.directory / "idle")
        config = self.directory / "idle.yaml"
        config.write_text("version: 1\nstorage: {max_idle_s: 1}\n")
        time.sleep(1)
        for cause, store, options in (("size", "filled-100000", ("--max-size", "2MB")),
                                      ("idleness", "idle", ("--config", config))):
            started = time.monotonic()
            done = run(self.settings(store), build.WITHCACHE, *options, "--vacuum", "--format",
                       "json")
            elapsed = (time.monotonic() - started) * 1e6
            assert json.loads(done.stdout)["removed"] > 98_000, "the sweep left entries"
            self.row(f"sweep of 100,000 for {cause}", duration(elapsed), "", "", "< 5 s",
                     elapsed < 5e6)

    def parallel(self) -> None:
        environment, url, count = self.cached(), self.small_url, 50_000

        def processes(width: int) -> Callable[[], float]:
            def once() -> float:
                command = list(map(str, (CLIENT, "threads", url, SMALL, count, 1)))
                children = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)
                            for _ in range(width)]
                return max(float(child.communicate()[0]) for child in children) / width
            return once

        client(environment, "easy", url, SMALL, 1)()
        times = compare({"easy": client(environment, "easy", url, SMALL, 5000),
                         "multi": client(environment, "multi", url, SMALL, 5000)}, 15)
        self.ratio("100 hits in one multi handle, each", times["multi"],
                   "an easy hit", times["easy"], 2)
        times = compare({"one": processes(1), "processes": processes(2),
                         "threads": client(environment, "threads", url, SMALL, count, 2)}, 9)
        for kind in ("threads", "processes"):
            gain = times["one"] / times[kind]
            self.row(f"hits a second, two {kind}", f"{1e6 / times[kind]:,.0f}",
                     f"one {1e6 / times['one']:,.0f}", f"{gain:.2f}×", "≥ 1.7×", gain >= 1.7)

    def memory(self) -> None:
        def sizes(environment: Environment, url: str, size: int, requests: int) -> list[int]:
            return list(map(int, run(environment, CLIENT, "memory", url, size, requests, 100)
                            .stdout.split()))

        plain, _ = sizes(self.plain, self.servers.url("origin", "small"), SMALL, 0)
        early, late = sizes(self.cached(), self.servers.url("origin", "small?#"), SMALL, 1_000_000)
        self.row("private memory that the engine adds", f"{early - plain} KB", "", "", "< 3 MB",
                 early - plain < 3072)
        self.row("growth over 1,000,000 requests", f"{late - early} KB", "", "", "none",
                 late - early <= 16)


GROUPS = ("hits", "process", "overhead", "parallel", "memory", "sweep", "scale")


def main(groups: list[str]) -> None:
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"unknown group {', '.join(unknown)}: choose from {', '.join(GROUPS)}")
    with tempfile.TemporaryDirectory(prefix="withcache-bench-") as name:
        directory = Path(name)
        # Started by root, the servers read it as other users.
        directory.chmod(0o755)
        with Servers(directory) as servers:
            servers.start()
            bench = Bench(directory, servers)
            print(f"{'work':<38}{'withcache':>10}  {'against':<30}{'ratio':>8}  target")
            for group in groups or GROUPS:
                getattr(bench, group)()
    print(f"{bench.missed} targets missed" if bench.missed else "every target met")


if __name__ == "__main__":
    main(sys.argv[1:])
