"""Options become variables; bad ones stop the run; help, man page and completion agree."""

import json
import re
import shlex

import pytest

from support import build

TWO_ENVIRONMENTS = {"hosts": {"a.example": {"ttl_s": 60}},
                    "environments": {"ci": {"storage": {"path": "ci-store"}}}}
MAN_PAGE = build.ROOT / "docs" / "withcache.1"
COMPLETION = build.ROOT / "cli" / "withcache.bash"


def variables(cache, *options, **how):
    """The environment that a program gets under these options."""
    entries = cache.run(*options, "env", "-0", **how).text.split("\0")[:-1]
    return dict(entry.split("=", 1) for entry in entries)


def modes(found):
    return [mode for mode in ("OFFLINE", "RECORD", "REPLAY") if f"WITHCACHE_{mode}" in found]


def test_every_setting_reaches_the_program_as_a_variable(cache):
    (cache.home / "my.yaml").write_text(json.dumps({"version": 1, **TWO_ENVIRONMENTS}))
    found = variables(
        cache, "-vc", "my.yaml", "-eci", "--dir=store", "--log", "log.jsonl", "--max-size", "5MB",
        "--ttl=1h", "--artifacts", "--force", "--refresh", "--allow-stale", "--record",
        "--cache-defaults", "cacheable_statuses:200,301", "--cache-defaults", "body_key:true", "--")
    expected = {
        "CONFIG": f"{cache.home}/my.yaml", "ENV": "ci", "DIR": f"{cache.home}/store",
        "LOG": f"{cache.home}/log.jsonl", "MAX_SIZE": "5MB", "TTL": "1h", "ARTIFACTS": "1",
        "FORCE": "1", "REFRESH": "1", "ALLOW_STALE": "1", "RECORD": "1", "VERBOSE": "1",
        "DEFAULTS": "cacheable_statuses:200,301,body_key:true"}
    assert {name: found.get(f"WITHCACHE_{name}") for name in expected} == expected


def test_host_options_come_after_the_inherited_ones_and_beat_them(cache, origin):
    inherited = {"WITHCACHE_HOSTS": "127.0.0.1=cache:false",
                 "WITHCACHE_HOST__127_0_0_1": "cache:false"}
    options = ["--cache-host", "127.0.0.1=cache:true", "--cache-role", "127.0.0.1:metadata=ttl_s:9"]
    assert variables(cache, *options, env=inherited)["WITHCACHE_HOSTS"] == \
        "127.0.0.1=cache:false;127.0.0.1=cache:true;127.0.0.1:metadata=ttl_s:9"
    assert variables(cache, "--summary", *options)["WITHCACHE_HOSTS"].count(";") == 1
    url = origin.serve("/a", "hello")
    for _ in range(2):
        cache.curl(url, options=options, env=inherited)
    assert origin.count("/a") == 1


def test_the_program_gets_no_other_change_to_its_environment(cache):
    ours = {"dir": "1", "self": "2", "CDPATH": "/", "PWD": cache.home, "EMPTY": "", "LINES": "a\nb"}
    found = variables(cache, env=ours)
    found = {name: value for name, value in found.items() if found[name] != cache.environment(
        extra=ours).get(name)}
    assert sorted(found) == ["LD_PRELOAD", "WITHCACHE_CONFIG", "WITHCACHE_DIR",
                             "WITHCACHE_PINNED_DIR", "WITHCACHE_RUN_ID"]


def test_what_follows_the_program_is_the_programs(cache):
    words = ["--help", "", "a b", "*", "--", "-v", "$HOME"]
    assert cache.run("printf", "%s|", *words).text == "|".join(words) + "|"


def test_each_call_has_a_run_id_unless_it_is_named_or_nested(cache):
    first, second = (variables(cache)["WITHCACHE_RUN_ID"] for _ in range(2))
    assert first != second
    assert variables(cache, env={"WITHCACHE_RUN_ID": "nightly"})["WITHCACHE_RUN_ID"] == "nightly"
    outer, inner = cache.run("sh", "-c", 'printenv "$1"; "$0" printenv "$1"', build.WITHCACHE,
                             "WITHCACHE_RUN_ID").text.split()
    assert outer == inner


@pytest.mark.parametrize("arguments, message", [
    ("--ofline", "unknown option --ofline; did you mean --offline?"),
    ("--cache_host=a=ttl_s:1", "did you mean --cache-host?"),
    ("--ver", "did you mean --verbose?"),
    ("--summary out.json", "--summary=out.json"),
    ("--cache-role a.example=ttl_s:1", "--cache-role needs a role"),
    ("-config x", "did you mean --config?"),
    ("--user=me:hunter2", "unknown option --user"),
    ("-ume:hunter2", "unknown option -u;"),
    ("--force=yes", "--force takes no value"),
    ("--ttl --force", "--ttl needs a value"),
    ("--dir ''", "--dir: the value is empty"),
    ("--ttl soon", "--ttl: "),
    ("--max-size -1", "--max-size: "),
    ("--cache-host nonsense", "--cache-host"),
    ("-c missing.yaml", "missing.yaml"),
    ("--offline --record", "--offline and --record cannot be used together"),
    ("--record --replay", "--record and --replay cannot be used together"),
    ("--format json", "--format goes with a command"),
    ("--run x", "WITHCACHE_RUN_ID names a run"),
    ("--clear", "--clear takes no argument and runs no program"),
])
def test_a_bad_option_stops_the_program_from_starting(cache, arguments, message):
    result = cache.run(*shlex.split(arguments), "touch", "started", status=125)
    assert result.stderr.startswith("withcache: ") and result.stderr.count("\n") == 1
    assert message in result.stderr and "hunter2" not in result.stderr
    assert not (cache.home / "started").exists()


@pytest.mark.parametrize("arguments, message", [
    ("", "no program to run"),
    ("--ttl", "--ttl needs a value"),
    ("--purge", "--purge needs an argument"),
    ("--purge -- ''", "the argument is empty"),
    ("--purge a b", "quote a pattern"),
    ("--stats --clear", "cannot be used together"),
    ("--stats --summary", "cannot be used together"),
    ("--status --format csv", "--status has no csv format"),
    ("--stats --format xml", '"xml" is not'),
    ("--stats --since yesterday", "not a duration"),
    ("--status --since 1h", "--since goes with --stats or --events"),
])
def test_a_bad_command_is_refused(cache, arguments, message):
    result = cache.run(*shlex.split(arguments), status=125)
    assert message in result.stderr and result.stdout == b""


def test_a_commands_options_may_stand_anywhere(cache):
    for arguments in ("--format json --doctor curl", "--doctor curl --format=JSON",
                      "--doctor --format json curl", "--doctor=curl --format json"):
        assert cache.run(*arguments.split()).json()["program"] == "curl"


def test_a_broken_configuration_stops_programs_but_not_help(cache):
    cache.configure("version: 1\nhosst: {}\n")
    assert f"{cache.config}:2:" in cache.run("true", status=125).stderr
    assert cache.run("--help").text.startswith("Usage: withcache")
    version = cache.run("--version", "--format", "json").json()["version"]
    assert cache.run("--version").text == f"withcache {version}\n"
    assert f'"withcache {version}"' in MAN_PAGE.read_text()


def test_a_configuration_that_can_be_read_only_once_is_refused(cache):
    result = cache.run("-c", "/dev/stdin", "true", status=125,
                       input="version: 1\ncontroller: {default: CACHE}\n")
    assert "/dev/stdin" in result.stderr


def test_lost_output_is_an_error(cache):
    with open("/dev/full", "w") as full:
        assert "No space left" in cache.run("--help", stdout=full, status=125).stderr


@pytest.mark.parametrize("outer, inner, expected", [
    ("--record", "--offline", "OFFLINE"),
    ("--replay", "--offline", "OFFLINE"),
    ("--offline", "--replay", "REPLAY"),
    ("--offline", "--", "OFFLINE"),
])
def test_an_inner_mode_displaces_the_outer(cache, outer, inner, expected):
    assert modes(variables(cache, outer, build.WITHCACHE, inner)) == [expected]


def test_replay_is_a_way_of_being_offline(cache):
    assert modes(variables(cache, "--replay", "--offline")) == ["REPLAY"]


def test_nothing_reopens_the_network(cache):
    for outer in ("--offline", "--replay"):
        result = cache.run(outer, build.WITHCACHE, "--record", "true", status=125)
        assert "--record needs the network" in result.stderr
    result = cache.run("--offline", "true", env={"WITHCACHE_DISABLE": "1"}, status=125)
    assert "WITHCACHE_DISABLE" in result.stderr
    cache.run("--offline", "true", env={"WITHCACHE_DISABLE": "false"})


def test_an_existing_preload_stays_first_and_nesting_adds_nothing(cache):
    theirs = {"LD_PRELOAD": "libm.so.6 libdl.so.2"}
    expected = f"{cache.environment(extra=theirs)['LD_PRELOAD']}:{build.PRELOAD}"
    assert variables(cache, env=theirs)["LD_PRELOAD"] == expected
    assert variables(cache, build.WITHCACHE, build.WITHCACHE, env=theirs)["LD_PRELOAD"] == expected


def test_a_nested_call_gets_the_store_that_it_asks_for(cache):
    cache.configure(TWO_ENVIRONMENTS)
    nested = build.WITHCACHE

    def store(*options):
        return variables(cache, *options)["WITHCACHE_DIR"]

    assert store("env", "XDG_CACHE_HOME=/elsewhere", nested) == str(cache.store)
    assert store(nested, "-e", "ci") == f"{cache.config.parent}/ci-store"
    assert store(nested, "-d", "inner", nested, "-e", "ci") == f"{cache.home}/inner"
    assert store("-d", "outer", nested, "-e", "ci") == f"{cache.home}/outer"


def test_printed_variables_set_up_the_same_cache(cache, origin):
    url = origin.serve("/a", "hello")
    options = ["-d", "it's a $tore", "--cache-host", "127.0.0.1=ttl_s:60", "--cache-host",
               "*.example=ttl_s:1"]
    cache.curl(url, options=options)
    printed = cache.run(*options, "--print-env").text
    as_json = cache.run(*options, "--print-env", "--format", "json").json()
    assert sorted(as_json) == ["LD_PRELOAD", "WITHCACHE_CONFIG", "WITHCACHE_DIR", "WITHCACHE_HOSTS"]
    assert as_json["WITHCACHE_DIR"] == f"{cache.home}/it's a $tore"

    script = f"set -a\n{printed}cd / && curl -sS {url}"
    sanitizer_settings = {**cache.environment(), "LD_PRELOAD": None}
    assert cache.plain("sh", "-c", script, env=sanitizer_settings).text == "hello"
    assert origin.count("/a") == 1


def complete(cache, *words):
    script = ('. "$0"; COMP_WORDS=(withcache "$@"); COMP_CWORD=$#; _withcache;'
              'printf "%s\\n" "${COMPREPLY[@]}"')
    return cache.plain("bash", "-c", script, COMPLETION, *words).text.split()


def test_man_page_docs_and_completion_know_every_option(cache):
    help_text = cache.run("--help").text
    assert max(map(len, help_text.splitlines())) <= 80
    options = re.findall(r"^  (?:-\w, |    )(--[\w-]+)", help_text, re.M)
    assert len(options) > 30

    man_source = MAN_PAGE.read_text().replace("\\-", "-")
    assert re.findall(r"^\.TP\n.*?\\fB(--[\w-]+)", man_source, re.M) == options
    assert sorted(complete(cache, "--")) == sorted(options)
    manual = (build.ROOT / "docs" / "commands.md").read_text()
    assert [name for name in options if not re.search(rf"^\| `.*{name}[ `[]", manual, re.M)] == []

    table = (build.ROOT / "cli" / "option_table.c").read_text()
    for variable in re.findall(r'"(WITHCACHE_\w+)"', table):
        assert variable in man_source and variable in manual
    assert cache.plain("man", "--warnings", "-l", MAN_PAGE).stderr == ""


def test_completion_follows_the_grammar(cache):
    (cache.home / "my.yaml").touch()
    (cache.home / "my-store").mkdir()
    assert complete(cache, "--stats", "--format", "p") == ["prometheus"]
    assert complete(cache, "--events", "--format", "=") == ["table", "json", "csv"]
    assert complete(cache, "--config", "=", "my.") == ["my.yaml"]
    assert complete(cache, "-d", "my") == ["my-store"]
    assert complete(cache, "--ttl", "1h", "--off") == ["--offline"]
    assert "curl" in complete(cache, "--cache-host", "a", "=", "ttl_s", ":", "1", "--force", "cur")
    assert "curl" in complete(cache, "--doctor", "cur")
    assert complete(cache, "--purge", "cur") == []
    assert complete(cache, "curl", "--off") == []
