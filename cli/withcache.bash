# bash completion for withcache
# shellcheck shell=bash

# _withcache_offer COMPGEN-ARGUMENT...: completes the caller's $current.
_withcache_offer() {
    mapfile -t COMPREPLY < <(compgen "$@" -- "$current")
    case $1 in -f | -d) compopt -o filenames 2>/dev/null ;; esac
}

_withcache() {
    local with_value='--config --env --dir --log --max-size --ttl --cache-host --cache-role
        --cache-defaults --format --since --run'
    local switches='--artifacts --force --refresh --allow-stale --offline --record --replay
        --verbose --summary'
    local commands='--check --policy --explain --status --stats --events --list --show --purge
        --clear --vacuum --verify --doctor --print-env --help --version'
    local current=${COMP_WORDS[COMP_CWORD]} command='' owner='' ended='' word i

    # bash splits words at = and : too, so "--cache-host a:1=ttl_s:60" arrives in pieces.
    for ((i = 1; i <= COMP_CWORD; i++)); do
        word=${COMP_WORDS[i]}
        if [[ $word == [=:] || ${COMP_WORDS[i - 1]} == [=:] ]]; then
            continue
        elif [[ ! $ended && ${COMP_WORDS[i - 1]} == "$owner" &&
            " $with_value -c -e -d " == *[[:space:]]"$owner"[[:space:]]* ]]; then
            continue
        fi
        owner=$word
        if [[ $word == -* && ! $ended ]]; then
            [[ " $commands " == *[[:space:]]"$word"[[:space:]]* ]] && command=$word
            [[ $word == -- ]] && ended=yes
        elif [[ ! $command ]] && ((i < COMP_CWORD)); then
            # The rest of the line is the program's.
            if declare -F _command_offset >/dev/null; then
                _command_offset "$i"
            else
                _withcache_offer -f
            fi
            return 0
        fi
    done

    COMPREPLY=()
    if [[ $owner != "$current" ]]; then
        [[ $current == = ]] && current=
        case $owner in
        -c | --config | --log | --summary) _withcache_offer -f ;;
        -d | --dir) _withcache_offer -d ;;
        --ttl | --since) _withcache_offer -W '1m 10m 1h 1d 7d' ;;
        --format)
            case ${COMP_WORDS[*]} in
            *--stats*) _withcache_offer -W 'table json prometheus' ;;
            *--events*) _withcache_offer -W 'table json csv' ;;
            *) _withcache_offer -W 'table json' ;;
            esac
            ;;
        esac
    elif [[ $current == -* ]]; then
        _withcache_offer -W "$with_value $switches $commands"
    elif [[ ! $command || $command == --doctor ]]; then
        _withcache_offer -c
    fi
    return 0
}

complete -F _withcache withcache
