"""Runs scenarios without the shim, then cold, warm and revalidated, and compares the traces."""

import dataclasses
import email.utils
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Mapping, Optional, Sequence, Union

from support.cache import Cache, Via
from support.nginx import Http2Front
from support.origin import Origin, Raw, Request, Response
from support.trace import Transfer, first_difference, parse_transfers, set_options

DATE = email.utils.formatdate(usegmt=True)
MODIFIED_AT = 1_600_000_000
LAST_MODIFIED = email.utils.formatdate(MODIFIED_AT, usegmt=True)
CACHE_EVERYTHING = {"controller": {"default": "CACHE", "ttl_s": "1h", "cacheable_statuses": "any",
                                   "set_cookie": "keep"}}

# These may end a transfer early, so that nothing is stored. A run without them fills the cache.
CUTS_SHORT = {"FAILONERROR", "MAXFILESIZE", "MAXFILESIZE_LARGE", "TIMECONDITION", "RANGE",
              "RESUME_FROM", "fail_at_header", "fail_at_byte", "abort_at_byte"}


def page(body: object = "hello\n", status: int = 200, headers: Mapping[str, object] = {},
         **settings: object) -> Response:
    """A response with the usual headers. A list gives a header several times, a None drops it."""
    merged = {"Date": DATE, "Content-Type": "text/plain", "ETag": '"v1"',
              "Last-Modified": LAST_MODIFIED, **headers}
    pairs = [(name, item) for name, value in merged.items() if value is not None
             for item in (value if isinstance(value, list) else [value])]
    return Response(body, status, pairs, **settings)


def moved(status: int, location: str, body: str = "moved\n") -> Response:
    return page(body, status, {"Location": location, "ETag": None, "Last-Modified": None})


@dataclass
class Scenario:
    """The transfer asks for the first of `site`. Its names are relative to a folder of its own."""

    site: Union[Response, Raw, Mapping[str, Union[Response, Callable[[Request], Response]]]]
    options: Mapping[str, object] = field(default_factory=dict)
    callbacks: Sequence[str] = ("write", "header")
    result: Optional[int] = 0  # libcurl's own, so that a case shows what its name says
    http2: bool = True
    hit: bool = True  # False: every run must ask the origin
    confirmed_by_304: bool = True
    summary_only: bool = False  # for a 304 or 206 made from an entry, whose headers are the cache's

    @property
    def pages(self) -> Mapping[str, object]:
        return self.site if isinstance(self.site, Mapping) else {"page": self.site}

    def uncut(self) -> "Scenario":
        kept = {name: value for name, value in self.options.items() if name not in CUTS_SHORT}
        return dataclasses.replace(self, options=kept)


@dataclass
class Trial:
    scenario: Scenario
    api: str
    server: Union[Origin, Http2Front]
    folder: str

    def __str__(self) -> str:
        return (f"{self.folder} by {self.api} over "
                f"{'HTTP/2' if isinstance(self.server, Http2Front) else 'HTTP/1.1'}, "
                f"{dict(self.scenario.options)}, callbacks {self.scenario.callbacks}")

    @property
    def origin(self) -> Origin:
        return self.server.origin if isinstance(self.server, Http2Front) else self.server

    def requests(self) -> list[Request]:
        return [request for request in self.origin.requests if request.path.startswith(self.folder)]

    def script(self, scenario: Scenario, ca_file: Path) -> list[str]:
        url = self.server.url(self.folder + next(iter(scenario.pages)))
        return ["new", *set_options({"URL": url, "CAINFO": ca_file, **scenario.options}),
                *(f"callback {name}" for name in scenario.callbacks), f"perform {self.api}", "end"]


@dataclass
class Observed:
    transfer: Transfer
    requests: list[Request]
    statuses: list[str]


class Differential:
    def __init__(self, cache: Cache, tracer: Path, ca_file: Path) -> None:
        self._cache, self._tracer, self._ca_file = cache, tracer, ca_file
        self._trials: list[Trial] = []
        cache.configure(CACHE_EVERYTHING)

    def add(self, scenario: Scenario, api: str, server: Union[Origin, Http2Front]) -> None:
        folder = f"/{len(self._trials)}/"
        if api == "poll" and isinstance(server, Http2Front):
            api = "brief-poll"  # clients/tracer/drive.c says why
        self._trials.append(Trial(scenario, api, server, folder))
        for name, answer in scenario.pages.items():
            server.serve(folder + name.partition("#")[0], answer)

    def faults(self) -> list[str]:
        real, cold = self._run(Via.PLAIN), self._run()
        if any(CUTS_SHORT & trial.scenario.options.keys() for trial in self._trials):
            self._run(uncut=True)
        warm, revalidated = self._run(), self._run(WITHCACHE_REFRESH="1")
        return [f"{phase}: {trial}\n  {fault}"
                for phase, check, run in [("libcurl", check_premise, real),
                                          ("cold", check_cold, cold), ("warm", check_warm, warm),
                                          ("revalidated", check_revalidated, revalidated)]
                for trial, expected, seen in zip(self._trials, real, run, strict=True)
                if (fault := check(trial.scenario, expected, seen))]

    def _run(self, via: Via = Via.PRELOAD, uncut: bool = False, **env: str) -> list[Observed]:
        for trial in self._trials:
            trial.origin.requests.clear()
        logged_before = len(self._cache.events())
        script = [line for trial in self._trials for line in trial.script(
            trial.scenario.uncut() if uncut else trial.scenario, self._ca_file)]
        run = self._cache.run(self._tracer, via=via, env=env, input="\n".join(script), timeout=30)
        assert run.stderr == ""
        logged = self._cache.events()[logged_before:]
        return [Observed(transfer, trial.requests(),
                         [f"{line['status']} {line['reason']}" for line in logged
                          if trial.server.url(trial.folder) in line["url"]])
                for trial, transfer in zip(self._trials, parse_transfers(run.stdout), strict=True)]


def check_premise(scenario: Scenario, real: Observed, _: Observed) -> Optional[str]:
    done = real.transfer.done
    if scenario.result not in (None, done["result"]):
        return f"expected result {scenario.result}, got {done['result']}: {done['error']}"
    return None


def check_cold(scenario: Scenario, real: Observed, seen: Observed) -> Optional[str]:
    """A miss is the real transfer, for the origin too. Only a loop finds its own hops stored."""
    has_hit = "cache-hit ok" in seen.statuses
    if not has_hit:
        sent = [[(one.method, one.target, one.headers, one.body) for one in run.requests]
                for run in (real, seen)]
        if sent[0] != sent[1]:
            return f"libcurl sent {sent[0]}\n  the shim sent {sent[1]}"
        for fact in ("NUM_CONNECTS", "PRIMARY_IP", "PRIMARY_PORT", "REQUEST_SIZE"):
            values = [run.transfer.connection[fact] for run in (real, seen)]
            if values[0] != values[1]:
                return f"{fact}: libcurl {values[0]}, shim {values[1]}"
    return first_difference(real.transfer, seen.transfer, as_hit=has_hit)


def check_warm(scenario: Scenario, real: Observed, seen: Observed) -> Optional[str]:
    if not scenario.hit:
        return compare(scenario, real, seen) if seen.requests else "the origin was not asked"
    # A hop that the program's protocol limit refuses has a line of its own, and is never sent.
    if seen.requests or set(seen.statuses) - {"error protocol"} != {"cache-hit ok"}:
        return f"not a hit: {seen.statuses}, {len(seen.requests)} requests to the origin"
    facts = seen.transfer.connection
    if facts["NUM_CONNECTS"] or facts["CONNECT_TIME_T"] or facts["APPCONNECT_TIME_T"]:
        return f"a hit claims a connection: {facts}"
    if seen.transfer.loop["sleeps"]:
        return "a hit made the program sleep"
    return compare(scenario, real, seen)


def check_revalidated(scenario: Scenario, real: Observed, seen: Observed) -> Optional[str]:
    if not seen.requests:
        return f"the origin was not asked: {seen.statuses}"
    could_be_304 = scenario.hit and scenario.confirmed_by_304 and real.requests[-1].status == 200
    if could_be_304 and seen.requests[-1].status != 304:
        return f"fetched again, not revalidated: {seen.statuses}"
    return compare(scenario, real, seen)


def compare(scenario: Scenario, real: Observed, seen: Observed) -> Optional[str]:
    if not scenario.summary_only:
        return first_difference(real.transfer, seen.transfer, as_hit=True)
    names = ("result", "error", "RESPONSE_CODE", "CONDITION_UNMET", "SIZE_DOWNLOAD_T")
    summaries = [[run.transfer.body, *(run.transfer.done[name] for name in names)]
                 for run in (real, seen)]
    return None if summaries[0] == summaries[1] else f"libcurl {summaries[0]}, shim {summaries[1]}"
