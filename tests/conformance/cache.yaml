# As near as withcache comes to a browser's cache.
version: 1
controller:
  default: CACHE
  cacheable_statuses: any
  allow_heuristics: true
  allow_stale: true
  set_cookie: keep
