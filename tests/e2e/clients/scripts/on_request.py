"""A program that lives on: it fetches each URL on its input, and prints the body's CRC-32."""

import sys
import zlib

import pycurl

handle = pycurl.Curl()
for line in sys.stdin:
    handle.setopt(pycurl.URL, line.strip())
    print(zlib.crc32(handle.perform_rb()), flush=True)
