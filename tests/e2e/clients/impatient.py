"""impatient.py easy|multi URL: gives up from its progress callback, and prints libcurl's code."""

import sys
import time

import pycurl

give_up_at = time.monotonic() + 0.1
curl = pycurl.Curl()
curl.setopt(pycurl.URL, sys.argv[2])
curl.setopt(pycurl.NOPROGRESS, False)
curl.setopt(pycurl.XFERINFOFUNCTION, lambda *_: int(time.monotonic() > give_up_at))

if sys.argv[1] == "easy":
    try:
        curl.perform()
    except pycurl.error as error:
        print(error.args[0])
else:
    multi = pycurl.CurlMulti()
    multi.add_handle(curl)
    while multi.perform()[1]:
        time.sleep(0.01)
    print(multi.info_read()[2][0][1])
