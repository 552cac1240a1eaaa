import { invalidatedUrls, parseGroups } from '../http/invalidation.js'
import { isMessage } from '../http/media-type.js'
import { answersGet } from '../http/policy.js'
import type { Reason } from '../http/types.js'
import type { Selection } from '../store/changes.js'
import { within } from '../store/deadline.js'
import type { Core } from './core.js'
import { describe, type Occasion } from './exchange.js'
import { forward } from './forward.js'
import { withoutFragment } from './keys.js'
import type { Rules } from './options.js'
import { receive } from './receive.js'
import type { Answer } from './reply.js'
import { select, selectUrl } from './selection.js'
import { NetworkFailure } from './send.js'

/** This context obeys an invalidation at once. The page waits no longer than this for the disk and the others. */
const PATIENCE_MS = 500

/** Answering an upload would cost it its progress events, and a beacon its life beyond the page. */
export function isUpload(request: Request): boolean {
  const type = request.headers.get('content-type')
  // Where the browser has no request streams, a body without a type can't be told from none.
  const isBodiless =
    type === null && (request.body === null || (request.body === undefined && request.method !== 'PUT'))
  return request.keepalive || !(isBodiless || isMessage(request.method, type))
}

/** For a write whose result we won't see: invalidates now, and distrusts what is stored while it may still run. */
export async function noteUpload(core: Core, request: Request, rules: Rules): Promise<void> {
  if (request.mode === 'navigate') core.isAfterForm = true
  const selection = await selectUrl(core, withoutFragment(request.url))
  core.uploads.set(selection.key, true)
  await invalidate(core, [selection, ...(await declared(core, rules))])
}

/**
 * RFC 9111 §4.4: sends an unsafe request as it came, and invalidates before the page sees the result. `notStored` says
 * why a request that its route calls a read has come this way.
 */
export async function answerWrite(
  core: Core,
  request: Request,
  rules: Rules,
  occasion: Occasion,
  notStored?: Reason,
): Promise<Answer> {
  const url = withoutFragment(request.url)
  const requestedAt = core.clock.now()
  const response = await core.host.fetch(request).catch((cause: unknown) => {
    throw new NetworkFailure('', { cause })
  })
  const answer = { response, outcome: 'network', reason: 'method', notStored } as const
  try {
    const invalidating = outdatedBy(core, url, response, rules).then((selections) =>
      invalidate(core, selections),
    )
    occasion.waitUntil(invalidating)
    if (response.type === 'opaqueredirect' && request.mode === 'navigate') core.isAfterForm = true
    await within(core.clock, PATIENCE_MS, invalidating)

    if (
      request.method === 'POST' &&
      !response.redirected &&
      answersGet(url, response.status, response.headers)
    ) {
      const { headers, credentials } = request
      const get = await describe(core, new Request(url, { headers, credentials }), rules, occasion)
      if (typeof get !== 'string') {
        const sent = { response, requestedAt, receivedAt: core.clock.now() }
        const { download, kept, draft } = await receive(core, get, sent, { variants: 0 })
        occasion.waitUntil(kept.then(({ written }) => written))
        const body = download?.open(request.signal)
        void download?.run()
        if (draft)
          return body
            ? { ...answer, response: forward(core, response, { forwarded: 'method', stored: true }, body) }
            : answer
      }
    }
    return { ...answer, response: forward(core, response, { forwarded: 'method', detail: notStored }) }
  } catch (error) {
    // The write has happened, and must not be sent again.
    core.reporter.exception(error)
    return answer
  }
}

async function outdatedBy(core: Core, url: string, response: Response, rules: Rules): Promise<Selection[]> {
  const { headers, redirected } = response
  const root = `${new URL(url).origin}/`
  const isOwnOrigin = !redirected || response.url.startsWith(root)
  // RFC 9875 §3
  const groups = isOwnOrigin ? parseGroups(headers.get('cache-group-invalidation')) : []
  const selections = groups.map((group): Selection => ({ by: 'group', group, within: root }))
  // A hidden status is 0, and is taken for success. So is a redirect, wherever it ended.
  if (response.status >= 400 && !redirected) return selections
  const urls = redirected
    ? [url, ...(isOwnOrigin ? [withoutFragment(response.url)] : [])]
    : invalidatedUrls(url, headers)
  const named = await Promise.all(urls.map((target) => selectUrl(core, target)))
  return [...selections, ...named, ...(await declared(core, rules))]
}

function declared(core: Core, { invalidates = [] }: Rules): Promise<Selection[]> {
  return Promise.all(invalidates.map((selector) => select(core, selector, core.settings.base)))
}

async function invalidate(core: Core, selections: Selection[]): Promise<void> {
  if (!selections.length) return
  await core.store
    .change(selections.map((selection) => ({ action: 'invalidate', selection })))
    .catch(core.reporter.storageFault)
}
