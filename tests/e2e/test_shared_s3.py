"""What is particular to S3. s3rver checks no v4 signature, so a front does, with botocore."""

import http.client
import json
import re

import botocore.session
import pytest
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from botocore.validate import validate_parameters

from support.build import ROOT
from support.fleet import join, layers, notices
from support.origin import Response
from support.servers import S3

REGION = "eu-west-3"
TOKEN = "session/token+1=="
VARIABLES = {**S3.CREDENTIALS, "AWS_SESSION_TOKEN": TOKEN}


def is_signed_as_botocore_would(request):
    names, signature = re.fullmatch(
        rf"AWS4-HMAC-SHA256 Credential=S3RVER/\d+/{REGION}/s3/aws4_request, ?"
        r"SignedHeaders=(.*), ?Signature=(.*)", request.header("Authorization")).groups()
    must_be_signed = {name.lower() for name, _ in request.headers if re.match("(?i)x-amz", name)}
    copy = AWSRequest(request.method, f"http://{request.header('Host')}{request.target}",
                      {name: request.header(name) for name in names.split(";")}, request.body)
    copy.context["timestamp"] = request.header("X-Amz-Date")
    signer = S3SigV4Auth(Credentials(*VARIABLES.values()), "s3", REGION)
    expected = signer.signature(signer.string_to_sign(copy, signer.canonical_request(copy)), copy)
    return (signature == expected and must_be_signed | {"host"} <= set(names.split(";"))
            and request.header("X-Amz-Content-Sha256") == signer.payload(copy)
            and request.header("X-Amz-Security-Token") == TOKEN)


def checking_front(s3):
    """Passes on what is well signed, and cuts listings into pages of two."""
    def answer(request):
        if not is_signed_as_botocore_would(request):
            return Response(f"<Error><Code>SignatureDoesNotMatch</Code><Token>{TOKEN}</Token>"
                            "</Error>", status=403)
        connection = http.client.HTTPConnection("127.0.0.1", s3.port)
        connection.request(request.method, request.target + "&max-keys=2" * bool(request.query),
                           request.body, {"Range": request.header("Range") or ""})
        response = connection.getresponse()
        return Response(response.read(), status=response.status)
    return answer


def test_every_kind_of_request_is_signed_over_tls(new_cache, origin, tls_origin, ca, tmp_path,
                                                  cleanup):
    s3 = cleanup.enter_context(S3(tmp_path / "s3"))
    tls_origin.serve("/*", checking_front(s3))
    origin.serve("/*", "body")
    origin.serve("/5", bytes(2 << 20))
    one, other = (join(new_cache(), {"url": "s3://fleet/team a/ü+1"}) for _ in range(2))
    for machine in (one, other):
        machine.env.update(VARIABLES, AWS_REGION=REGION, AWS_CA_BUNDLE=ca.file,
                           AWS_ENDPOINT_URL=tls_origin.url(""))

    one.curl(origin.url("/[1-5]"))
    assert tls_origin.connections == 1
    other.curl(origin.url("/[1-5]"))
    assert layers(other) == ["shared"] * 5
    other.curl("-d", "change", origin.url("/1"))
    assert len(s3.keys("team a/ü+1/")) == 4
    other.run("--purge", "127.0.0.1")

    assert not s3.keys("")
    assert not notices(one) + notices(other)
    assert {request.method for request in tls_origin.requests} == {"GET", "PUT", "DELETE"}
    assert any("marker=" in request.query for request in tls_origin.requests)

    other.curl(origin.url("/6"), env={"AWS_SECRET_ACCESS_KEY": "wrong"})
    assert "403 SignatureDoesNotMatch" in other.events("notice")[0]["detail"]
    for secret in (TOKEN, VARIABLES["AWS_SECRET_ACCESS_KEY"]):
        assert not other.files_holding(secret)


def test_the_documented_lifecycle_rule_is_valid_and_covers_all_that_is_written(cache, origin,
                                                                               new_origin):
    manual = (ROOT / "docs/shared.md").read_text()
    lifecycle = json.loads(re.search(r"```json\n(.*?)```", manual, re.S)[1])
    api = botocore.session.get_session().get_service_model("s3")
    validate_parameters({"Bucket": "ci-cache", "LifecycleConfiguration": lifecycle},
                        api.operation_model("PutBucketLifecycleConfiguration").input_shape)
    bucket = new_origin()
    bucket.serve("/*", lambda request: Response(status=200 if request.method == "PUT" else 404))
    join(cache, {"url": re.search(r'"(s3://.*?)"', manual)[1], "endpoint": bucket.url("")})

    cache.curl(origin.serve("/a", "body"), env=S3.CREDENTIALS)

    [rule] = lifecycle["Rules"]
    [written] = [request.path for request in bucket.requests if request.method == "PUT"]
    assert written.startswith("/ci-cache/" + rule["Filter"]["Prefix"])


def test_without_keys_requests_go_unsigned(cache, origin, new_origin):
    bucket = new_origin()
    join(cache, {"url": "s3://public", "endpoint": bucket.url(""), "read_only": True})

    assert cache.curl(origin.serve("/a", "body")).text == "body"

    [request] = bucket.requests
    assert request.method == "GET" and request.header("Authorization") is None
    assert not notices(cache)


@pytest.mark.parametrize("answer, told", [
    (Response("<Error><Code>NoSuchBucket</Code></Error>", status=404), "404 NoSuchBucket"),
    (Response("<Error><Code>SlowDown</Code></Error>", status=503), "503 SlowDown"),
    (Response(status=301, headers={"Location": "/elsewhere"}), "301"),
], ids=["no bucket", "busy", "redirect"])
def test_what_the_server_refuses_is_told(cache, origin, new_origin, answer, told):
    bucket = new_origin()
    bucket.serve("/*", answer)
    join(cache, {"url": "s3://fleet", "endpoint": bucket.url("")})

    assert cache.curl(origin.serve("/a", "body"), env=S3.CREDENTIALS).text == "body"

    assert told in cache.events("notice")[0]["detail"]
    assert told in cache.run("--status", "--format", "json", status=None).text
    assert bucket.count() == 2


def test_the_endpoints_certificate_is_checked_whatever_the_program_does(cache, origin, tls_origin):
    join(cache, {"url": "s3://fleet", "endpoint": tls_origin.url("")})

    assert cache.curl("-k", origin.serve("/a", "body"), env=S3.CREDENTIALS).text == "body"

    assert tls_origin.count() == 0
