/* Whether an entry may be served (RFC 9111 sections 4, 4.2.4 and 5.2; RFC 5861; RFC 8246). */
#include "policy/caching.h"

#include "policy/http/conditions.h"
#include "policy/http/freshness.h"

struct standing {
    const struct policy *policy;
    const struct directives *origin;
    struct wishes wishes;
    struct freshness freshness;
    bool can_answer;
    bool can_refresh; /* a refresh asks for the whole response, which may be vast beside a part */
    bool stale;
    bool needs_validation; /* the origin forbids its use, as it stands, without asking */
};

static void standing_of(struct standing *standing, const struct entry *entry,
                        const struct inquiry *inquiry)
{
    const struct directives *origin = &entry->traits.directives;
    standing->policy = &inquiry->route->policy;
    standing->origin = origin;
    wishes_read(&standing->wishes, inquiry);
    standing->freshness = freshness_of(entry, standing->policy, inquiry->now_ms);
    standing->can_answer = conditions_can_be_met(entry, inquiry, &standing->wishes);
    standing->can_refresh = !(entry->flags & ENTRY_BOUND);
    standing->stale = standing->freshness.remaining_ms <= 0;
    standing->needs_validation =
        !standing->freshness.forced &&
        (directives_have(origin, CC_NO_CACHE) || forbids_storing(entry->status, &entry->traits) ||
         (standing->stale && directives_have(origin, CC_MUST_REVALIDATE)));
}

/* Whether the lifetime, made longer by `window_s`, still lasts. No window is zero or less. */
static bool within(const struct standing *standing, int64_t window_s)
{
    return window_s > 0 && -standing->freshness.remaining_ms / 1000 < window_s;
}

/* Section 5.2.1. A fresh immutable response needs no reload (RFC 8246 section 2.1). */
static bool program_wants_fresher(const struct standing *standing)
{
    const struct directives *asked = &standing->wishes.directives;
    if (directives_have(asked, CC_NO_CACHE))
        return true;
    if (directives_have(asked, CC_MIN_FRESH) &&
        standing->freshness.remaining_ms <= asked->seconds[CC_MIN_FRESH] * 1000)
        return true;
    if (standing->stale && directives_have(asked, CC_MAX_STALE) &&
        !within(standing, asked->seconds[CC_MAX_STALE]))
        return true;
    if (!directives_have(asked, CC_MAX_AGE) ||
        (!standing->stale && directives_have(standing->origin, CC_IMMUTABLE)))
        return false;
    return standing->freshness.age_ms >= asked->seconds[CC_MAX_AGE] * 1000 ||
           (standing->stale && !directives_have(asked, CC_MAX_STALE));
}

static void decide(struct verdict *verdict, enum action action, enum reason reason)
{
    verdict->action = action;
    verdict->reason = reason;
}

static void judge_offline(struct verdict *verdict, const struct standing *standing)
{
    const struct policy *policy = standing->policy;
    if (!standing->can_answer)
        decide(verdict, ACTION_ASK_ORIGIN, REASON_OFFLINE_MISS);
    else if (!verdict->stale)
        decide(verdict, ACTION_SERVE, REASON_OK);
    else if (policy->mode == MODE_REPLAY || (policy->allow_stale && !standing->needs_validation))
        decide(verdict, ACTION_SERVE, REASON_STALE_ALLOWED);
    else
        decide(verdict, ACTION_ASK_ORIGIN, REASON_OFFLINE_STALE);
}

static bool may_refresh_later(const struct standing *standing)
{
    return standing->can_refresh &&
           (within(standing, standing->policy->swrv_s) ||
            within(standing, standing->origin->seconds[CC_STALE_WHILE_REVALIDATE]));
}

static void judge_online(struct verdict *verdict, const struct standing *standing)
{
    if (!standing->can_answer || standing->needs_validation ||
        standing->policy->always_revalidate || program_wants_fresher(standing))
        return;
    if (!standing->stale)
        decide(verdict, ACTION_SERVE, REASON_OK);
    else if (may_refresh_later(standing))
        decide(verdict, ACTION_SERVE_AND_REFRESH, REASON_STALE_WHILE_REVALIDATE);
    else if (directives_have(&standing->wishes.directives, CC_MAX_STALE))
        decide(verdict, ACTION_SERVE, REASON_STALE_ALLOWED);
}

struct verdict entry_judge(const struct entry *entry, const struct inquiry *inquiry)
{
    struct standing standing;
    standing_of(&standing, entry, inquiry);
    int64_t age_s = standing.freshness.age_ms / 1000;
    /* A recording was made to be replayed, and does not grow stale for that use. */
    bool timeless = standing.policy->mode == MODE_REPLAY && (entry->flags & ENTRY_RECORDED);
    struct verdict verdict = {
        .action = ACTION_ASK_ORIGIN,
        .stale = !timeless && (standing.stale || standing.needs_validation),
        .age_s = age_s < DELTA_SECONDS_MOST ? age_s : DELTA_SECONDS_MOST,
        .remaining_s = standing.freshness.remaining_ms / 1000,
    };
    if (verdict.stale && verdict.remaining_s >= 0)
        verdict.remaining_s = -1;

    if (mode_is_offline(standing.policy->mode))
        judge_offline(&verdict, &standing);
    else if (standing.policy->mode == MODE_ONLINE)
        judge_online(&verdict, &standing);
    return verdict;
}

bool entry_covers_error(const struct entry *entry, const struct inquiry *inquiry)
{
    struct standing standing;
    standing_of(&standing, entry, inquiry);
    const struct policy *policy = standing.policy;
    /* An old error is no better than a new one. */
    if (policy->mode == MODE_RECORD || entry->status >= 500 || !standing.can_answer ||
        standing.needs_validation)
        return false;
    if (within(&standing, standing.wishes.directives.seconds[CC_STALE_IF_ERROR]))
        return true;
    return !program_wants_fresher(&standing) &&
           (policy->allow_stale || within(&standing, policy->stale_if_error_s) ||
            within(&standing, standing.origin->seconds[CC_STALE_IF_ERROR]));
}
