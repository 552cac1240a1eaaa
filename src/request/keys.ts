import type { Reason } from '../http/types.js'
import { escapeRegExp } from '../options/pattern-syntax.js'
import type { Rules } from '../options/types.js'
import { digest, digestSecret } from './digest.js'
import { headersSetByPage } from './page-headers.js'

const MAX_REQUEST_BODY_BYTES = 1e6
/** The audience of a CORS request to another origin that has no cookies and no headers of the page's. */
export const PLAIN_CORS = '["cors",false,[]]'

export function urlKey(url: string, { ignoreParams }: Rules): string {
  const start = ignoreParams ? url.indexOf('?') : -1
  if (start < 0) return url
  const ignored = new RegExp(`^(${ignoreParams!.map(escapeRegExp).join('|').replaceAll('\\*', '.*')})$`)
  // The rest keep their spelling, which a server may care about.
  const kept = url
    .slice(start + 1)
    .split('&')
    .filter((pair) => !ignored.test([...new URLSearchParams(pair).keys()][0] ?? ''))
  return url.slice(0, start) + (kept.length ? `?${kept.join('&')}` : '')
}

/** A body or a user's key may hold secrets, so only its hash is kept. */
export async function keyOf(request: Request, url: string, rules: Rules): Promise<{ key: string } | Reason> {
  const method = request.method === 'HEAD' ? 'GET' : request.method
  const body = method === 'GET' ? undefined : await boundedBody(request.clone())
  if (body === null) return 'request-body-too-large'
  const own: unknown = await rules.key?.(request.clone())
  if (own === null) return 'bypass'
  if (typeof own === 'string') return { key: `${method} ${new URL(url).origin} ${await digest(own)}` }
  if (own !== undefined)
    throw new TypeError('Carafe: a "key" function must return a string, null or undefined.')
  if (!body) return { key: urlKey(url, rules) }
  const content = new Blob([`${request.headers.get('content-type')}\n`, body])
  return { key: `${method} ${urlKey(url, rules)} ${await digest(content)}` }
}

async function boundedBody(request: Request): Promise<Blob | null> {
  // Firefox has no streams of request bodies.
  const reader = (request.body ?? (await request.blob()).stream()).getReader()
  const chunks: BlobPart[] = []
  for (let bytes = 0; bytes <= MAX_REQUEST_BODY_BYTES;) {
    const { value } = await reader.read()
    if (!value) return new Blob(chunks)
    chunks.push(value)
    bytes += value.length
  }
  // Cancelling one branch of a tee settles only when the other ends too.
  reader.cancel().catch(() => {})
  return null
}

/**
 * What a request must share with another to be given its response. `named` are its route's session headers, and
 * `ignored` those that the partition stands for. CORS hides `Vary`, so for another origin all else that the page chose
 * has to be the same.
 */
export async function audienceOf(
  request: Request,
  isSameOrigin: boolean,
  { named, ignored }: { named: string[]; ignored: string[] },
): Promise<string> {
  const { mode, credentials } = request
  const chosen = headersSetByPage(request).filter(([name]) => !ignored.includes(name))
  const authorization = chosen.find(([name]) => name === 'authorization')?.[1] ?? null
  const others = chosen.filter(([name]) => name !== 'authorization' && named.includes(name))
  const facts = isSameOrigin
    ? [credentials === 'omit', authorization, ...others]
    : [mode, credentials === 'include', chosen]
  const text = JSON.stringify(facts)
  if (text === '[false,null]') return ''
  // These hold no secret, and so work on plain HTTP, where there is no crypto.subtle.
  return /^\[(true,null|"[\w-]+",\w+,\[\])\]$/.test(text) ? text : digestSecret(text)
}
