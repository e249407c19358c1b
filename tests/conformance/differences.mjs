// Required cases that are known to fail, and why. Each must fail in just the way given here.
// docs/caching.md lists them too.

const FROM_CACHE = /Response 2 comes from cache/
const NO_RESPONSE = /curl: \(52\)/

export const DIFFERENCES = [
  {
    why: 'RFC 9111 section 5.1: an invalid Age is ignored',
    failure: FROM_CACHE,
    ids: ['age-parse-nonnumeric', 'age-parse-negative', 'age-parse-float', 'age-parse-parameter',
      'age-parse-numeric-parameter']
  },
  {
    why: 'RFC 9111 section 5.1: of a list of Ages the first is used',
    failure: FROM_CACHE,
    ids: ['age-parse-prefix-twoline', 'age-parse-dup-0', 'age-parse-dup-0-twoline',
      'age-parse-dup-old']
  },
  {
    why: 'RFC 9111 section 4.3.4: a 304 with another ETag must not update the stored response',
    failure: /retry/,
    ids: ['304-etag-update-response-ETag']
  },
  {
    why: 'libcurl itself rejects an unknown transfer coding',
    failure: /curl: \(61\)/,
    ids: ['headers-store-Transfer-Encoding']
  },
  {
    why: 'the origin hangs up and no stale response is served, so libcurl receives nothing',
    failure: NO_RESPONSE,
    ids: ['stale-close-must-revalidate', 'stale-close-no-cache']
  },
  {
    why: 'RFC 9111 sections 5.2.2.8 and 5.2.2.10: these directives bind shared caches only',
    failure: FROM_CACHE,
    ids: ['stale-close-proxy-revalidate', 'stale-close-s-maxage=2']
  }
]
