import { fail, mustBe, shape } from '../cache/checks.js'
import { hasNoBody } from '../http/syntax.js'
import type { Fields } from '../http/types.js'
import type { QueueVerbs, WriteChanges, WriteContent } from './types.js'

/** An origin's answer to a queued write. This is a stored format. */
export interface KeptAnswer {
  status: number
  statusText: string
  headers: Fields
  /** Null where it was too large or too slow, or there was no room for it. */
  body: ArrayBuffer | null
  /** Where it came from, if the write was redirected. */
  redirectedTo?: string
}

export interface PlainContent {
  url: string
  init: { method: string; headers: Fields; body: ArrayBuffer | null }
  answer: KeptAnswer | undefined
}

export interface PlainChanges {
  url: string | undefined
  headers: Fields
  /** Undefined leaves the body as it is. */
  body: ArrayBuffer | null | undefined
  /** The type that `fetch` would give the body. A string's is only a default, so it yields to the write's own. */
  type?: { value: string; isDefault: boolean }
}

/** The queue's verbs as they are sent in messages, which can't hold a Request or a Response. */
export interface PlainQueueVerbs extends Omit<QueueVerbs, 'readWrite' | 'updateWrite'> {
  readWrite(id: string): Promise<PlainContent>
  updateWrite(id: string, changes: PlainChanges, clientId?: string): Promise<void>
}

export function noSuchWrite(id: unknown): never {
  throw new Error(
    `Carafe: there is no write "${String(id)}" in this partition. It may have been sent or deleted.`,
  )
}

export const NO_QUEUE: PlainQueueVerbs = {
  writes: () => Promise.resolve([]),
  sendWrites: () => Promise.resolve([]),
  deleteWrite: () => Promise.resolve(false),
  readWrite: (id) => Promise.resolve(id).then(noSuchWrite),
  updateWrite: (id) => Promise.resolve(id).then(noSuchWrite),
}

/** The verbs as an app has them. A relative URL is resolved against `base`. */
export function queueVerbsOf(plain: PlainQueueVerbs, base: () => string): QueueVerbs {
  return {
    writes: () => plain.writes(),
    sendWrites: (id) => plain.sendWrites(id),
    deleteWrite: (id) => plain.deleteWrite(id),
    readWrite: async (id) => contentOf(await plain.readWrite(id)),
    updateWrite: async (id, changes) => plain.updateWrite(id, await plainChanges(changes, base())),
  }
}

function contentOf({ url, init, answer }: PlainContent): WriteContent {
  const response = answer && new Response(hasNoBody(answer.status) ? null : answer.body, answer)
  if (response)
    Object.defineProperties(response, {
      url: { value: answer.redirectedTo ?? url },
      redirected: { value: !!answer.redirectedTo },
    })
  return { request: new Request(url, init), response }
}

async function plainChanges(changes: WriteChanges, base: string): Promise<PlainChanges> {
  const isUrl = (url: unknown): boolean => url instanceof URL || (typeof url === 'string' && !!url)
  const isBody = (body: unknown): boolean =>
    typeof body !== 'function' && !Array.isArray(body) && String(body) !== '[object Object]'
  shape({
    url: mustBe('a URL', isUrl),
    headers: () => {},
    body: mustBe('a body that fetch takes, such as a string of JSON', isBody),
  })(changes, 'changes')
  const { url, headers, body } = changes
  const read = <T>(name: string, make: () => T): T => {
    try {
      return make()
    } catch (error) {
      return fail(`"changes.${name}" is not valid: ${(error as Error).name}.`)
    }
  }
  const plain = {
    url: url && read('url', () => new URL(url, base).href),
    headers: read('headers', () => [...new Headers(headers)]),
  }
  if (body === undefined || body === null) return { ...plain, body }
  const carrier = read('body', () => new Response(body))
  const value = carrier.headers.get('content-type')
  return {
    ...plain,
    body: await carrier.arrayBuffer(),
    ...(value && { type: { value, isDefault: typeof body === 'string' } }),
  }
}
