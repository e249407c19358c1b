/*
 * A bucket is a hash: `full`, `spent` and `held` as in struct bucket_level, and for each waiter
 * "w<id>" with its arrival and expiry. The scripts follow store/turns/bucket.c, on the server's
 * clock, so the machines' own clocks need not agree.
 */
#include "store/shared/redis_bucket.h"

#include "store/shared/redis_client.h"
#include "util/clock.h"

#include <stdio.h>

_Static_assert(QUEUE_PLACES == 160 && ASK_WITH_PLACE_US == 400000 &&
                   ASK_WITHOUT_PLACE_US == 2000000,
               "the script has these numbers too");

#define PRELUDE                                                                                    \
    "local key, clock = KEYS[1], redis.call('TIME')\n"                                             \
    "local now = clock[1] * 1e6 + clock[2]\n"                                                      \
    "local function text(number) return string.format('%.0f', number) end\n"                       \
    "local function keep_until(time)\n"                                                            \
    "  local ms = math.ceil((time - now) / 1000) + 60000\n"                                        \
    "  if redis.call('PTTL', key) < ms then redis.call('PEXPIRE', key, text(ms)) end\n"            \
    "end\n"

static const char claim_script[] =
    PRELUDE "local interval, tolerance, burst = ARGV[1] + 0, ARGV[2] + 0, ARGV[3] + 0\n"
            "local me, arrived, grace = 'w' .. ARGV[4], now - ARGV[5], ARGV[6] + 0\n"
            "local level, queue = {full = 0, spent = 0, held = 0}, {}\n"
            "local fields = redis.call('HGETALL', key)\n"
            "for i = 1, #fields, 2 do\n"
            "  local since, expires = string.match(fields[i + 1], '^(%d+) (%d+)$')\n"
            "  if not since then level[fields[i]] = tonumber(fields[i + 1]) or 0\n"
            "  elseif fields[i] == me then arrived = since + 0\n"
            "  elseif expires + 0 <= now then redis.call('HDEL', key, fields[i])\n"
            "  else queue[fields[i]] = since + 0 end\n"
            "end\n"
            "if level.spent > now then\n" /* the server's clock has stepped back */
            "  redis.call('DEL', key)\n"
            "  level, queue = {full = 0, spent = 0, held = 0}, {}\n"
            "end\n"
            "local ahead, waiting, youngest = 0, 0, nil\n"
            "for id, since in pairs(queue) do\n"
            "  waiting = waiting + 1\n"
            "  if since <= arrived then ahead = ahead + 1 end\n"
            "  if not youngest or since > queue[youngest] then youngest = id end\n"
            "end\n"
            "local refilled = math.min(level.full - tolerance, level.spent + interval)\n"
            "local due = math.max(refilled, level.held) + ahead * interval\n"
            "if due <= now then\n"
            "  local full = level.spent == 0 and now + burst or level.full\n"
            "  if level.spent < level.held then full = math.max(full, level.held + tolerance) end\n"
            "  full = math.max(full, now) + interval\n"
            "  redis.call('HSET', key, 'full', text(full), 'spent', text(now))\n"
            "  redis.call('HDEL', key, me)\n"
            "  keep_until(full)\n"
            "  return 0\n"
            "end\n"
            "if ahead >= 160 then return math.min(math.ceil((due - now) / 2), 2000000) end\n"
            "local wait = math.min(due - now, 400000)\n"
            "redis.call('HSET', key, me, text(arrived) .. ' ' .. text(now + wait + grace))\n"
            "if waiting >= 160 then redis.call('HDEL', key, youngest) end\n"
            "keep_until(now)\n"
            "return wait\n";

static const char hold_script[] =
    PRELUDE "local held = now + ARGV[1]\n"
            "if held > (tonumber(redis.call('HGET', key, 'held')) or 0) then\n"
            "  redis.call('HSET', key, 'held', text(held))\n"
            "  keep_until(held)\n"
            "end\n"
            "return 0\n";

enum {
    FIRST_ARGUMENT = 4,
    ARGUMENTS_MOST = COMMAND_WORDS_MOST - FIRST_ARGUMENT
};

static bool run_script(struct redis_client *client, struct call *call, const char *script,
                       const char *host, const int64_t *arguments, size_t count, int64_t *wait_us)
{
    char key[sizeof REDIS_KEY_PREFIX "bucket:" + URL_NAME_LENGTH];
    snprintf(key, sizeof key, REDIS_KEY_PREFIX "bucket:%s", host);
    struct command command = {.words = {SPAN("EVAL"), span_of(script), SPAN("1"), span_of(key)}};
    struct numeral numerals[ARGUMENTS_MOST];
    for (size_t i = 0; i < count; i++)
        command.words[FIRST_ARGUMENT + i] = numeral_of(&numerals[i], arguments[i]);

    bool done = redis_run(client, call, key, &command, 1);
    if (done) {
        *wait_us = command.reply->integer;
        if (command.reply->type != REDIS_REPLY_INTEGER || *wait_us < 0 ||
            *wait_us > ASK_WITHOUT_PLACE_US)
            done = call_fail(call, "the bucket's answer makes no sense");
    }
    commands_release(&command, 1);
    return done;
}

bool redis_bucket_claim(void *session, struct call *call, const char *host, const struct pace *pace,
                        const struct claim *claim, int64_t *wait_us)
{
    const int64_t arguments[] = {pace->interval_us,
                                 pace->tolerance_us,
                                 pace->burst_us,
                                 (int64_t)(claim->id & INT64_MAX),
                                 clock_mono_us() - claim->arrived_us,
                                 claim->grace_us};
    return run_script(session, call, claim_script, host, arguments, COUNT_OF(arguments), wait_us);
}

bool redis_bucket_hold(void *session, struct call *call, const char *host, int64_t duration_us)
{
    int64_t wait_us;
    return run_script(session, call, hold_script, host, &duration_us, 1, &wait_us);
}
