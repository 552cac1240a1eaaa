import { setTimeout as delay } from 'node:timers/promises'

const SECOND = 1000
/** The `networkTimeoutMs` of the kind "short". */
export const TIMEOUT_MS = 250
/** `usableMs` is how long a replaced version may still answer, and `offline` whether it may when the origin fails. */
export const KINDS = {
  short: { control: 'public, max-age=2', usableMs: 2 * SECOND, offline: true },
  swr: { control: 'max-age=1, stale-while-revalidate=2', usableMs: 3 * SECOND, offline: true },
  checked: { control: 'no-cache', usableMs: 0 },
  written: { control: 'public, max-age=3600', usableMs: Infinity, offline: true },
  cookie: { control: 'private, max-age=3600', usableMs: Infinity, isPersonal: true },
  token: { control: 'max-age=3600', usableMs: Infinity, isPersonal: true },
  code: {
    control: 'public, max-age=2',
    usableMs: 2 * SECOND,
    offline: true,
    type: 'text/javascript',
    bytes: 70_000,
  },
  pinned: { control: 'no-cache', usableMs: 0, offline: true },
}

export const kindOf = (path) => KINDS[path.split('/')[2]]

/** A body is its label over and over, so any mixture or truncation shows. */
export function bodyOf(path, user, version) {
  const bytes = kindOf(path).bytes ?? 500 + ((Number(path.split('/')[3]) * 7919) % 40_000)
  const label = `${path} ${user} ${version} ${bytes}\n`
  return label.repeat(bytes / label.length + 1).slice(0, bytes)
}

/** The origin's side of the run: versions that change, and faults at random. It keeps a history of both. */
export class Content {
  /** For each path, when each version was replaced. */
  replacedAt = new Map()
  /** For each path, when a request for it was failed, stalled or cut. */
  faults = new Map()
  #random

  constructor(random) {
    this.#random = random
  }

  version(path) {
    return this.replacedAt.get(path)?.length ?? 0
  }

  change(path) {
    this.replacedAt.set(path, [...(this.replacedAt.get(path) ?? []), Date.now()])
  }

  async reply({ path, method, headers }, response) {
    const kind = kindOf(path)
    const changes = kind.usableMs < Infinity ? this.#random() < 0.2 : method === 'POST'
    if (changes) this.change(path)
    const version = this.version(path)
    if (method === 'POST') return { body: `${version}` }
    const user = kind.isPersonal ? (headers.authorization ?? headers.cookie?.split('=')[1]) : 'all'
    if (!user) return { status: 401 }
    const body = bodyOf(path, user, version)
    // With no length, only the chunks' framing tells a cut body from a whole one.
    const answer = {
      'cache-control': kind.control,
      'content-type': kind.type ?? 'application/json',
      etag: `"${user}-${version}"`,
    }

    const fault =
      ['error', 'drop', 'stall', 'cut'][Math.floor(this.#random() * 50)] ?? (headers['x-stall'] && 'stall')
    if (!fault) return { headers: answer, body }
    const record = { fault, from: Date.now(), to: Infinity }
    this.faults.set(path, [...(this.faults.get(path) ?? []), record])
    if (fault === 'cut') response.writeHead(200, answer).write(body.slice(0, body.length / 2))
    await delay({ stall: 400, cut: 30 }[fault] ?? 0)
    record.to = Date.now()
    if (fault === 'stall') return { headers: answer, body }
    return fault === 'error' ? { status: 503 } : void response.destroy()
  }
}
