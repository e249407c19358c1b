"""A git repository behind `git http-backend`."""

import os
import subprocess
from pathlib import Path

from support.origin import Origin, Request, Response

ENVIRONMENT = {
    "PATH": os.environ["PATH"],
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_AUTHOR_NAME": "test",
    "GIT_AUTHOR_EMAIL": "test@example.test",
    "GIT_COMMITTER_NAME": "test",
    "GIT_COMMITTER_EMAIL": "test@example.test",
}


class GitOrigin:
    """Clone `url`; count requests at `origin`. Branch main starts with the file README."""

    def __init__(self, directory: Path, origin: Origin) -> None:
        self.origin = origin
        self.url = origin.url("/repo")
        self._repository = directory / "repo"
        self._repository.mkdir(parents=True)
        self._git("init", "--initial-branch=main")
        self.commit("README", "first\n")
        origin.serve("/repo/*", self._run_backend)

    def commit(self, name: str, text: str) -> str:
        """Returns the new commit's id."""
        (self._repository / name).write_text(text)
        self._git("add", name)
        self._git("commit", "--message", f"Write {name}")
        return self._git("rev-parse", "HEAD").decode().strip()

    def _git(self, *arguments: str, stdin: bytes = b"", **variables: str) -> bytes:
        return subprocess.run(["git", *arguments], cwd=self._repository, input=stdin, check=True,
                              env=ENVIRONMENT | variables, capture_output=True).stdout

    def _run_backend(self, request: Request) -> Response:
        output = self._git(
            "http-backend", stdin=request.body,
            GIT_PROJECT_ROOT=str(self._repository.parent), GIT_HTTP_EXPORT_ALL="1",
            REQUEST_METHOD=request.method, PATH_INFO=request.path, QUERY_STRING=request.query,
            CONTENT_TYPE=request.header("Content-Type") or "",
            HTTP_CONTENT_ENCODING=request.header("Content-Encoding") or "",
            GIT_PROTOCOL=request.header("Git-Protocol") or "")
        head, _, body = output.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().split("\r\n"))
        return Response(body, status=int(headers.pop("Status", "200")[:3]), headers=headers)
