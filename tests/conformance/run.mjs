// usage: node run.mjs SUITE-DIRECTORY [CASE...]
// Fails on a required case that differences.mjs does not explain, or under 90% of the optimal ones.
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

import { fetchThroughCache } from './curl.mjs'
import { DIFFERENCES } from './differences.mjs'

const OPTIMAL_SHARE = 0.9
// Cases mostly sleep, but some have only two seconds between two requests.
const CASES_AT_ONCE = 12

const [suite, ...chosen] = process.argv.slice(2)
const load = path => import(pathToFileURL(join(suite, path)))

// The suite's own server would listen on every interface.
async function startOrigin () {
  const handlers = {}
  for (const name of ['config', 'state', 'test']) {
    handlers[name] = (await load(`server/handle-${name}.mjs`)).default
  }
  const server = createServer((request, response) => {
    const [, name, ...rest] = request.url.split('?')[0].split('/')
    if (Object.hasOwn(handlers, name)) handlers[name](rest, request, response)
    else response.writeHead(404).end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server
}

async function runCases (cases, store) {
  const origin = await startOrigin()
  const base = `http://127.0.0.1:${origin.address().port}`
  const config = await load('client/config.mjs')
  const { makeCacheTest, testResults } = await load('client/test.mjs')
  config.setBaseUrl(base)
  config.setUseBrowserCache(true)
  config.setFetch((url, init) =>
    url.startsWith(`${base}/test/`) ? fetchThroughCache(store, url, init) : fetch(url, init))

  const waiting = [...cases]
  await Promise.all(Array.from({ length: CASES_AT_ONCE }, async () => {
    while (waiting.length) await makeCacheTest(waiting.shift())
  }))
  origin.closeAllConnections()
  origin.close()
  return testResults
}

// As in the suite's own report, a case fails with any that it depends on.
function failureOf (test, cases, results) {
  if (results[test.id] !== true) return results[test.id][1]
  const broken = cases.find(other =>
    test.depends_on?.includes(other.id) && failureOf(other, cases, results))
  return broken && `depends on ${broken.id}`
}

function report (cases, results) {
  const tally = {}
  for (const kind of ['required', 'optimal', 'check']) {
    const ofKind = cases.filter(test => (test.kind ?? 'required') === kind)
    const count = tally[kind] = { all: ofKind.length, passed: 0, explained: 0 }
    for (const test of ofKind) {
      const failure = failureOf(test, cases, results)
      const known = DIFFERENCES.find(({ ids, failure: expected }) =>
        ids.includes(test.id) && expected.test(failure))
      if (!failure) count.passed++
      else if (known) count.explained++
      if (failure && (kind !== 'check' || chosen.length)) {
        console.log(`${known ? 'known' : kind.toUpperCase()}\t${test.id}: ${known?.why ?? failure}`)
      }
    }
  }
  const { required, optimal, check } = tally
  console.log(`\nrequired: ${required.passed} of ${required.all}, and ${required.explained} known differences`)
  console.log(`optimal:  ${optimal.passed} of ${optimal.all}`)
  console.log(`checks:   ${check.passed} of ${check.all} answered yes (neither answer is wrong)`)
  return required.passed + required.explained === required.all &&
    optimal.passed >= optimal.all * OPTIMAL_SHARE
}

const all = (await load('tests/index.mjs')).default.flatMap(group => group.tests)
  .filter(test => !test.browser_skip)
const unknown = chosen.filter(id => !all.some(test => test.id === id))
if (unknown.length) {
  console.error(`no such private-cache case: ${unknown.join(' ')}`)
  process.exit(2)
}
const cases = chosen.length
  ? all.filter(test => chosen.includes(test.id)).map(test => ({ ...test, dump: true }))
  : all

const store = mkdtempSync(join(tmpdir(), 'withcache-conformance-'))
try {
  process.exitCode = report(cases, await runCases(cases, store)) ? 0 : 1
} finally {
  rmSync(store, { recursive: true, force: true, maxRetries: 3 })
}
