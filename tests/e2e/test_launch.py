"""The program runs as if withcache were not there, whether it replaces withcache or, under
--summary, is its child."""

import fcntl
import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import termios
from pathlib import Path

import pytest

from support import build
from support.cache import Via
from support.wait import wait_until

# Prints the name of each signal that it gets, and ends with 7 at SIGTERM.
LISTENER = [sys.executable, "-Suc", """
import os, signal
wanted = {signal.SIGHUP, signal.SIGINT, signal.SIGUSR1, signal.SIGTERM}
signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
print(os.getpid())
while (number := signal.sigwait(wanted)) != signal.SIGTERM:
    print(number.name)
os._exit(7)
"""]


@pytest.fixture(params=["replacing", "supervising"])
def way(request):
    return ["--summary=summary.json"] if request.param == "supervising" else []


def state_of(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]
    except (FileNotFoundError, ProcessLookupError):
        return "gone"


def test_stdio_and_exit_status_pass_through(cache, way):
    result = cache.run(*way, "sh", "-c", "cat; echo oops >&2; exit 42", input=b"\0in", status=42)
    assert result.stdout == b"\0in"
    assert result.stderr.startswith("oops\n") if way else result.stderr == "oops\n"


def test_death_by_signal_passes_through(cache, way):
    for number in (signal.SIGTERM, signal.SIGKILL, signal.SIGPIPE):
        cache.run(*way, "sh", "-c", f"kill -{int(number)} $$", status=-number)


def test_a_program_that_cannot_start_ends_as_under_env(cache, way):
    (cache.home / "plain").write_text("true\n")
    (cache.home / "orphan").write_text("#!/no/such/interpreter\n")
    (cache.home / "orphan").chmod(0o755)
    for program, status, message in [
            ("no-such-program", 127, "no-such-program: command not found"),
            ("stats", 127, "did you mean --stats?"),
            ("TOKEN=hunter2", 127, "variables go before withcache"),
            ("http://me:hunter2@127.0.0.1/", 127, "a URL is not a program"),
            ("curl -u me:hunter2 http://127.0.0.1/", 127, "leave out the quotes"),
            ("./orphan", 127, "its interpreter is missing"),
            ("./plain", 126, "Permission denied")]:
        stderr = cache.run(*way, program, status=status).stderr
        assert message in stderr and "hunter2" not in stderr
    assert not (cache.home / "summary.json").exists()


def test_the_program_inherits_descriptors_and_signal_settings_unchanged(cache, way):
    def probe(*wrapper):
        def prepare():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1})
            os.close(0)
        return [cache.plain(*wrapper, *command, preexec_fn=prepare, env=cache.environment()).text
                for command in (["grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status"],
                                ["ls", "/proc/self/fd"])]

    assert probe(build.WITHCACHE, *way) == probe()


def test_signals_reach_the_program(cache, way):
    process = cache.start(*way, *LISTENER)
    process.stdout.readline()
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGUSR1):
        process.send_signal(number)
        assert process.stdout.readline().decode().strip() == number.name
    process.terminate()
    process.finish(status=7)


def test_killing_withcache_kills_the_program(cache, way):
    process = cache.start(*way, *LISTENER, env={"TMPDIR": cache.home})
    pid = int(process.stdout.readline())
    process.kill()
    wait_until(lambda: state_of(pid) in ("Z", "gone"), "the program's end")


def test_a_terminals_interrupt_arrives_once_and_so_does_its_hang_up(cache, way):
    keyboard, terminal = pty.openpty()
    process = cache.start(*way, *LISTENER, stdin=terminal,
                          preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0))
    os.close(terminal)
    process.stdout.readline()
    os.write(keyboard, b"\x03")
    assert process.stdout.readline() == b"SIGINT\n"
    os.close(keyboard)
    assert process.stdout.readline() == b"SIGHUP\n"
    process.terminate()
    assert process.finish(status=7).stdout == b""


def test_job_control_stops_and_continues_both(cache):
    process = cache.start("--summary", *LISTENER, start_new_session=False, preexec_fn=os.setpgrp)
    both = [process.pid, int(process.stdout.readline())]
    process.send_signal(signal.SIGTSTP)
    wait_until(lambda: all(state_of(pid) == "T" for pid in both), "both to stop")
    process.send_signal(signal.SIGCONT)
    process.terminate()
    process.finish(status=7)


def test_the_waiting_process_does_not_show_the_programs_arguments(cache):
    process = cache.start("--summary", *LISTENER, "--user", "me:hunter2")
    process.stdout.readline()
    wait_until(lambda: b"hunter2" not in Path(f"/proc/{process.pid}/cmdline").read_bytes())
    process.terminate()
    process.finish(status=7)


def test_a_summary_is_written_even_when_the_program_is_killed(cache, origin):
    url = origin.serve("/a", "hello")
    cache.run("--ttl", "1h", "--summary=summary.json", "sh", "-c",
              f"cd /; curl -s {url}; curl -s {url}; kill $$", status=-signal.SIGTERM)
    figures = json.loads((cache.home / "summary.json").read_text())["cache"]
    assert (figures["requests"], figures["hit_rate"]) == (2, 0.5)


def test_a_summary_that_cannot_be_written_fails_only_a_success(cache):
    assert "no/such" in cache.run("--summary=no/such/file", "true", status=125).stderr
    cache.run("--summary=no/such/file", "sh", "-c", "exit 3", status=3)


@pytest.mark.parametrize("options, env, log", [
    ([], {}, ".cache/withcache/events.jsonl"),
    (["-d", "store", "--log", "my.log"], {}, "my.log"),
    ([], {"WITHCACHE_DIR": "store", "WITHCACHE_CONFIG": ".config/withcache/cache.yaml"},
     "store/events.jsonl"),
])
def test_descendants_may_change_directory_and_home(cache, origin, options, env, log):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60}}})
    url = origin.serve("/a", "hello")
    script = (f"curl -sS {url}; mkdir away; cd away; export HOME=$PWD;"
              f"unset XDG_CONFIG_HOME XDG_CACHE_HOME; curl -sS {url}")
    assert cache.run(*options, "sh", "-c", script, env=env).text == "hellohello"
    cache.log = cache.home / log
    assert cache.statuses() == ["http-200", "cache-hit"]
    assert list((cache.home / "away").iterdir()) == []


@pytest.fixture
def checkout(tmp_path):
    """As much of a checkout as the script looks at, with nothing built."""
    root = tmp_path / "checkout"
    for name in ("scripts/withcache", "cli/main.c"):
        (root / name).parent.mkdir(parents=True)
        shutil.copy(build.ROOT / name, root / name)
    return root


def run_script(cache, *command, **how):
    env = {**cache.environment(Via.SCRIPT), "WITHCACHE_BUILD_DIR": None}
    return cache.plain(*command, env=env, **how)


def test_the_script_finds_its_build_however_it_is_called(cache, checkout):
    (checkout / "build").symlink_to(build.BUILD)
    (cache.home / "bin").mkdir()
    (cache.home / "first").symlink_to(checkout / "scripts" / "withcache")
    (cache.home / "bin" / "second").symlink_to("../first")
    (cache.home / "folder").symlink_to(checkout / "scripts")
    for command, cwd in [(["scripts/withcache"], checkout), (["bin/second"], cache.home),
                         (["folder/withcache"], cache.home),
                         (["sh", "withcache"], checkout / "scripts"),
                         (["bash", "--posix", "first"], cache.home)]:
        preload = run_script(cache, *command, "printenv", "LD_PRELOAD", cwd=cwd).text
        assert preload.endswith(f"{build.PRELOAD}\n")


def test_the_script_says_when_nothing_is_built(cache, checkout):
    script = checkout / "scripts" / "withcache"
    assert "run make" in run_script(cache, script, "true", status=125).stderr
    result = cache.run("true", env={"WITHCACHE_BUILD_DIR": checkout}, status=125)
    assert "WITHCACHE_BUILD_DIR" in result.stderr

    for name in ("withcache-launcher", "cache.yaml"):
        shutil.copy(build.BUILD / name, checkout)
    result = cache.run("--offline", "true", env={"WITHCACHE_BUILD_DIR": checkout}, status=125)
    assert "libwithcache.so: No such file" in result.stderr
    result = cache.run("--stats", env={"WITHCACHE_BUILD_DIR": checkout}, status=125)
    assert "withcache-helper: No such file" in result.stderr


@pytest.mark.unsanitized("sanitizers start threads of their own")
def test_starting_a_program_takes_no_extra_process(cache):
    trace = cache.plain("strace", "-f", "-e", "trace=%process", build.WITHCACHE, "/bin/true",
                        stderr=subprocess.STDOUT).text
    calls = [line.partition("(")[0] for line in trace.splitlines() if "(" in line]
    assert calls == ["execve", "execve", "execve", "exit_group"]
