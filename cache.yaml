# What withcache caches, and for how long. docs/configuration.md describes every key.
#
# To make it your own, copy it to ~/.config/withcache/cache.yaml, then try:
#   withcache --check    withcache --policy    withcache --explain URL
#
# Durations are seconds, or 90s, 30m, 48h, 7d, 1h30m.
version: 1

storage:
  # path: ${DATA_ROOT}/cache/http    # default: ~/.cache/withcache
  max_size: 1GB
  eviction: lru

controller:
  # Only the hosts below are cached. With CACHE, the rest are too, as their headers allow.
  default: DO_NOT_CACHE

# Named policies, for a host to pick with `tier`.
tiers:
  static: {ttl_s: 24h}
  api_general: {ttl_s: 1h}
  scraped_general: {ttl_s: 2h}
  news_social: {ttl_s: 30m}
  images: {ttl_s: 1h}

# Each request has a role: landing (.html), artifact (.pdf, .zip and the like, which are not
# cached unless you ask) or metadata (the rest).
hosts:
  api.crossref.org:
    ttl_s: 2d
    role:
      # For swrv_s more, a stale answer is served at once and refreshed in the background.
      metadata: {ttl_s: 3d, swrv_s: 180}
      landing: {ttl_s: 1d}
    # rate_limit: {capacity: 5, refill_per_sec: 1}
    # retry: {max_attempts: 4}
  api.openalex.org:
    ttl_s: 2d
    role:
      metadata: {ttl_s: 3d, swrv_s: 180}
      landing: {ttl_s: 1d}
  web.archive.org:
    ttl_s: 2d
    role:
      metadata: {ttl_s: 2d, swrv_s: 120}
      landing: {ttl_s: 1d}
  export.arxiv.org: {ttl_s: 10d}
  europepmc.org: {ttl_s: 2d}
  eutils.ncbi.nlm.nih.gov: {ttl_s: 2d}
  api.unpaywall.org: {ttl_s: 2d}

  # These set a cookie on every response, which would keep it out of the cache.
  "*.wikipedia.org": {tier: static, set_cookie: strip}
  "*.wikidata.org": {tier: static, set_cookie: strip}

# `withcache --env NAME` lays one of these over all of the above.
environments:
  # Cache any host that allows it, and show the program what the cache did.
  dev:
    controller: {default: CACHE, cache_status_header: true}
  # More room, and an origin that is down does not fail the build.
  ci:
    storage: {max_size: 5GB}
    controller: {allow_stale: true}
