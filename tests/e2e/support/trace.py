"""Scripts for clients/tracer, and the comparison of what it saw with and without the shim.

A hit may differ from the real transfer in these, and in nothing else: the Age header and
connection-level headers (and header sizes that follow from them), how body bytes are split over
calls, the number of progress calls, timings and facts about the connection.
"""

import json
import re
import reprlib
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Iterator, Mapping, Optional

Event = dict[str, Any]

HIT_HEADER_NAMES = "age|connection|keep-alive|transfer-encoding"
HIT_HEADER_LINE = re.compile(rf"(?im)^(?:{HIT_HEADER_NAMES}):.*\n")
WRITE_ERROR, ABORTED_BY_CALLBACK = 23, 42

shorten = reprlib.Repr()
shorten.maxstring, shorten.maxlist = 160, 20


def set_options(options: Mapping[str, object]) -> list[str]:
    """Upper case names a libcurl option, with a list for several values; lower case a reaction."""
    return [f"{'set' if name.isupper() else 'react'} {name}" + ("" if item is None else f" {item}")
            for name, value in options.items()
            for item in (value if isinstance(value, list) else [value])]


def without_hit_headers(text: str) -> str:
    return HIT_HEADER_LINE.sub("", text)


@dataclass
class Transfer:
    events: list[Event]  # the last is "done"
    connection: Event
    loop: Event

    @property
    def done(self) -> Event:
        return self.events[-1]

    @property
    def body(self) -> str:
        return "".join(event["data"] for event in self.events if event["on"] in ("write", "file"))

    def comparable(self, as_hit: bool) -> list[Event]:
        events = [dict(event) for event in self.events]
        if self.done["result"] in (WRITE_ERROR, ABORTED_BY_CALLBACK):
            # How much had arrived by then depends on how the body was split.
            for name in ("SIZE_DOWNLOAD", "SIZE_DOWNLOAD_T", "last progress"):
                events[-1].pop(name, None)
        return join_writes(list(drop_hit_headers(events)) if as_hit else events)


def parse_transfers(output: bytes) -> list[Transfer]:
    transfers, events = [], []
    for line in output.splitlines():
        events.append(json.loads(line))
        if events[-1]["on"] == "loop":
            transfers.append(Transfer(events[:-2], events[-2], events[-1]))
            events = []
    return transfers


def drop_hit_headers(events: list[Event]) -> Iterator[Event]:
    """HEADER_SIZE is reduced by what was dropped; without a header callback that is not known."""
    size_is_known = any(event["on"] == "header" for event in events)
    dropped_size = 0
    for event in events:
        if data := event.get("data"):
            event["data"] = without_hit_headers(data)
            if not event["data"]:
                dropped_size += len(data) if event["on"] == "header" else 0
                continue
        if "HEADER_SIZE" in event:
            event["HEADER_SIZE"] = event["HEADER_SIZE"] - dropped_size if size_is_known else None
        for key in event:
            if key.startswith("headers of"):
                event[key] = [header for header in event[key]
                              if not re.fullmatch(HIT_HEADER_NAMES, header[0].lower())]
        yield event


def join_writes(events: list[Event]) -> list[Event]:
    """Joins neighbouring write calls that saw the same state, or made after a pause, none."""
    joined: list[Event] = []
    for event in events:
        last = joined[-1] if joined else {"on": None}
        if last["on"] == event["on"] == "write" and same_state(last, event):
            last["data"] += event["data"]
        else:
            joined.append(event)
    return joined


def same_state(earlier: Event, later: Event) -> bool:
    return all(earlier.get(key) == value for key, value in later.items() if key != "data")


def first_difference(real: Transfer, seen: Transfer, as_hit: bool) -> Optional[str]:
    pairs = zip_longest(real.comparable(as_hit), seen.comparable(as_hit), fillvalue={})
    for number, (expected, actual) in enumerate(pairs):
        if expected.get("on") != actual.get("on"):
            return f"event {number}: libcurl {describe(expected)}, shim {describe(actual)}"
        if expected != actual:
            values = [f"{key}: libcurl {shorten.repr(expected.get(key))}, "
                      f"shim {shorten.repr(actual.get(key))}"
                      for key in expected | actual if expected.get(key) != actual.get(key)]
            return "\n    ".join([f"event {number}, {describe(expected)}", *values])
    return None


def describe(event: Event) -> str:
    return f"{event.get('on')} {shorten.repr(event.get('data', event.get('result')))}"
