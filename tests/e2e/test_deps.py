"""scripts/deps, against stand-ins for dpkg, apt and sudo that only record how they were called."""

import shutil

import pytest

from support.build import ROOT

pytestmark = pytest.mark.unsanitized("runs no C of ours")

STAND_INS = {
    "id": "echo 1000",
    "apt-get": "exit 1",
    "sudo": 'echo "$*" >> "$HOME/as-root"; [ "$1" != tee ] || cat > /dev/null',
    "dpkg-query": 'shift 3; for name; do case " $MISSING " in *" $name "*) ;; '
                  '*) echo " installed $name " ;; esac; done',
}


@pytest.fixture
def tools(cache):
    """The whole PATH, so that the real apt-get and sudo are out of reach."""
    directory = cache.home / "bin"
    directory.mkdir()
    for name in ("cat", "cut", "fold", "grep", "sort", "tr", "xargs", "echo"):
        (directory / name).symlink_to(shutil.which(name))
    for name, script in STAND_INS.items():
        (directory / name).write_text(f"#!/bin/sh\n{script}\n")
        (directory / name).chmod(0o755)
    cache.env["PATH"] = str(directory)
    return directory


@pytest.fixture
def deps(cache, tools):
    return lambda *groups, missing="", status=0: cache.plain(
        ROOT / "scripts" / "deps", *groups, env={"MISSING": missing}, status=status)


def run_as_root(cache):
    record = cache.home / "as-root"
    return record.read_text().splitlines() if record.exists() else []


def test_nothing_happens_when_nothing_is_missing(cache, deps):
    assert deps("build", "test", "lint").text == ""
    assert run_as_root(cache) == []


def test_only_what_is_missing_is_installed(cache, deps):
    deps("build", missing="liblmdb-dev squid")
    assert run_as_root(cache)[-1].endswith("--no-remove liblmdb-dev")


def test_the_headers_of_either_libcurl_flavour_will_do(deps):
    assert deps("build", missing="libcurl4-openssl-dev").text == ""
    assert deps("build", missing="libcurl4-openssl-dev libcurl4-gnutls-dev").text == \
        "Installing libcurl4-openssl-dev\n"


def test_a_new_server_is_disabled_and_one_of_the_users_is_left_alone(cache, deps):
    deps("bench", missing="squid")
    disabled = [command for command in run_as_root(cache) if "disable" in command]
    assert len(disabled) == 1 and "squid" in disabled[0]


def test_node_is_installed_only_where_there_is_none(deps, tools):
    assert deps("conformance", missing="nodejs npm").text == "Installing nodejs npm\n"
    (tools / "node").symlink_to(tools / "id")
    assert deps("conformance", missing="nodejs npm").text == ""


def test_without_sudo_the_command_for_root_is_given(deps, tools):
    (tools / "sudo").unlink()
    assert "apt-get install libyaml-dev" in deps("build", missing="libyaml-dev", status=1).stderr


def test_another_system_is_told_what_it_needs(cache, deps, tools):
    (tools / "apt-get").unlink()
    assert "liblmdb-dev" in deps("build").stderr
    assert run_as_root(cache) == []


def test_an_unknown_group_is_refused(deps):
    assert "no group 'tset'" in deps("build", "tset", status=1).stderr
