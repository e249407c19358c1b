// The part of fetch() that the suite uses, done by the real curl under withcache.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const here = name => fileURLToPath(new URL(name, import.meta.url))

// The fields that the Fetch standard sends for each cache mode.
const CACHE_MODE_FIELDS = {
  'no-cache': [['Cache-Control', 'max-age=0']],
  'no-store': [['Cache-Control', 'no-cache'], ['Pragma', 'no-cache']],
  reload: [['Cache-Control', 'no-cache'], ['Pragma', 'no-cache']]
}

function curlArguments (url, { method = 'GET', headers = [], cache, body }) {
  const words = ['-q', '--silent', '--show-error', '--include', '--noproxy', '*', '--max-time', '20']
  for (const [name, value] of [...headers, ...CACHE_MODE_FIELDS[cache] ?? []]) {
    words.push('--header', value === '' ? `${name};` : `${name}: ${value}`)
  }
  if (method === 'HEAD') words.push('--head')
  else if (method !== 'GET') words.push('--request', method)
  if (body !== undefined) words.push('--data-raw', body)
  return [...words, url]
}

function parseResponse (output) {
  const end = output.indexOf('\r\n\r\n')
  const [statusLine, ...lines] = output.slice(0, end).split('\r\n')
  const headers = new Headers()
  for (const line of lines) {
    const colon = line.indexOf(':')
    headers.append(line.slice(0, colon), line.slice(colon + 1))
  }
  const [, status, ...phrase] = statusLine.split(' ')
  const text = async () => output.slice(end + 4)
  return { status: Number(status), statusText: phrase.join(' '), headers, text }
}

export function fetchThroughCache (store, url, init) {
  const words = ['--config', here('cache.yaml'), '--dir', store, 'curl', ...curlArguments(url, init)]
  return new Promise((resolve, reject) => {
    execFile(here('../../scripts/withcache'), words, { encoding: 'latin1' }, (error, out, err) => {
      if (error) reject(new Error(err.trim() || error.message))
      else resolve(parseResponse(out))
    })
  })
}
