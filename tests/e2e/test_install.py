"""make install, make uninstall and make deb. Nothing is installed on the machine itself."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

from support import build

pytestmark = pytest.mark.unsanitized("the files that users install have no sanitizer")

NOBODY = 65534
INSTALLED = {"bin/withcache", "lib/withcache/cache.yaml", "lib/withcache/libwithcache.so",
             "lib/withcache/libwithcache-engine.so", "lib/withcache/withcache-helper",
             "lib/withcache/withcache-launcher",
             "share/bash-completion/completions/withcache", "share/man/man1/withcache.1"}


@pytest.fixture
def public(cleanup):
    """Unlike tmp_path, a directory that another user can enter."""
    path = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="withcache-install-")))
    path.chmod(0o755)
    return path


def make(cache, *arguments, **how):
    """Runs make on the build under test, and leaves that as it is."""
    return cache.plain("make", "-C", build.ROOT, "--old-file=all", f"BUILD={build.BUILD}",
                       *arguments, **how)


def files_under(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def assert_an_ordinary_user_gets_a_hit(cache, origin, public, withcache):
    home = Path(tempfile.mkdtemp(dir=public))
    how = {"cwd": home, "env": {"HOME": home, "XDG_CONFIG_HOME": None, "XDG_CACHE_HOME": None,
                                "WITHCACHE_BUILD_DIR": None}}
    if os.geteuid() == 0:
        os.chown(home, NOBODY, NOBODY)
        how |= {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    url = origin.serve(f"/{home.name}", "hello")
    for _ in range(2):
        result = cache.plain(withcache, "--ttl", "1h", "curl", "-sS", url, **how)
        assert (result.text, result.stderr) == ("hello", "")
    assert origin.count(f"/{home.name}") == 1
    assert "api.crossref.org" in cache.plain(withcache, "--policy", **how).text


def clone_of_this_tree(cache, public):
    """Goes through a repository of its own, so that edits not yet committed are tested too."""
    git = ["git", f"--git-dir={public}/source.git", f"--work-tree={build.ROOT}",
           "-c", "user.name=test", "-c", "user.email=test@example.org"]
    cache.plain("git", "init", "--bare", public / "source.git")
    cache.plain(*git, "add", "--all", cwd=build.ROOT)
    cache.plain(*git, "commit", "-m", "Snapshot", cwd=build.ROOT)
    cache.plain("git", "clone", f"file://{public}/source.git", public / "the clone")
    return public / "the clone"


def test_an_installation_and_a_package_outlive_the_clone(cache, origin, public):
    clone = clone_of_this_tree(cache, public)
    cache.plain("make", "-j2", "CFLAGS=-O0", "install", f"PREFIX={public}/prefix", cwd=clone,
                timeout=600, umask=0o077)
    cache.plain("make", "deb", cwd=clone, timeout=600, umask=0o077)
    assert cache.plain("git", "status", "--short", "--ignored", cwd=clone).text == "!! build/\n"
    assert sorted(path.name for path in public.iterdir()) == ["prefix", "source.git", "the clone"]

    version = cache.run("--version").text.split()[1]
    architecture = cache.plain("dpkg", "--print-architecture").text.strip()
    package = shutil.copy(clone / "build" / f"withcache_{version}_{architecture}.deb", public)
    shutil.rmtree(clone)
    assert_an_ordinary_user_gets_a_hit(cache, origin, public, public / "prefix/bin/withcache")

    cache.plain("dpkg-deb", "--extract", package, public / "root", umask=0o022)
    assert_an_ordinary_user_gets_a_hit(cache, origin, public, public / "root/usr/bin/withcache")
    depends = cache.plain("dpkg-deb", "--field", package, "Depends").text
    for library in ("libc6", "liblmdb", "libyaml", "libidn2", "libsodium", "libjansson"):
        assert library in depends
    assert "libcurl" not in depends
    lintian = cache.plain("lintian", "--fail-on", "error", package, status=None, timeout=600)
    assert lintian.returncode == 0, lintian.text + lintian.stderr


def test_a_staged_installation_can_be_moved_under_a_path_with_a_space(cache, origin, public):
    make(cache, "install", f"DESTDIR={public}/the stage", "PREFIX=/opt/it's here")
    staged = public / "the stage/opt/it's here"
    assert {name for name in files_under(staged) if "share/doc/" not in name} == INSTALLED
    moved = staged.rename(public / "moved elsewhere")
    (public / "link").symlink_to(moved / "bin/withcache")
    assert_an_ordinary_user_gets_a_hit(cache, origin, public, public / "link")

    # Another copy's library gives way, and nesting adds nothing.
    result = cache.run("env", "-u", "WITHCACHE_BUILD_DIR", public / "link", public / "link",
                       "printenv", "LD_PRELOAD", "LD_LIBRARY_PATH", env={"LD_LIBRARY_PATH": "/x"})
    assert result.text == f"libwithcache.so\n{moved}/lib/withcache:/x\n"


def test_a_path_with_a_colon_is_refused(cache, tmp_path):
    assert "colon" in make(cache, "install", f"PREFIX={tmp_path}/a:b", status=2).stderr
    make(cache, "install", f"PREFIX={tmp_path}/fine")
    moved = (tmp_path / "fine").rename(tmp_path / "a:b")
    result = cache.plain(moved / "bin/withcache", "true", env={"WITHCACHE_BUILD_DIR": None},
                         status=125)
    assert 'because of the ":"' in result.stderr


def test_uninstall_removes_what_was_installed_and_nothing_else(cache):
    make(cache, "install", "PREFIX=~/my tools")
    prefix = cache.home / "my tools"
    (prefix / "lib/withcache/notes").touch()
    for _ in range(2):
        make(cache, "uninstall", "PREFIX=~/my tools")
    assert files_under(prefix) == {"lib/withcache/notes"}
    assert not (prefix / "share/doc/withcache").exists()
