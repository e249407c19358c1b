import asyncio
import sys

from tornado.curl_httpclient import CurlAsyncHTTPClient


async def main() -> None:
    client = CurlAsyncHTTPClient(max_clients=2)
    # Tornado also polls every second, which would hide a timer that was never armed.
    client._force_timeout_callback.stop()
    for response in await asyncio.gather(*(client.fetch(f"{sys.argv[1]}?{n}") for n in range(5))):
        print(response.code, response.headers["Content-Type"], response.body.decode())


asyncio.run(main())
