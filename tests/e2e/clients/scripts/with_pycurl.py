import sys

import pycurl

handle = pycurl.Curl()
handle.setopt(pycurl.URL, sys.argv[1])
body = handle.perform_rs()
print(handle.getinfo(pycurl.RESPONSE_CODE), handle.getinfo(pycurl.CONTENT_TYPE), body)
