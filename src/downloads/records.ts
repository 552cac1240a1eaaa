import type { DownloadInfo } from '../api/types.js'
import { UNTIL_CLEARED } from '../store/meta.js'
import type { Store } from '../store/store.js'

/** A download, but for its URLs. This is a stored format. */
export interface DownloadRecord extends DownloadInfo {
  /** The holder of its pins. */
  id: string
  owner: string
  /** How many entries it held when it was complete. */
  held?: number
  /** Whether its last run met a 401, so that a sign-in or a token may let it go on. */
  needsSignIn?: boolean
}

const RECORDS = `${UNTIL_CLEARED}download `
const URLS = `${UNTIL_CLEARED}urls `

/** Names one partition's download among all. */
export const keyOf = (owner: string, name: string): string => `${JSON.stringify(owner)} ${name}`

export function infoOf({
  name,
  state,
  done,
  total,
  bytes,
  totalBytes,
  failures,
}: DownloadRecord): DownloadInfo {
  return { name, state, done, total, bytes, totalBytes, failures }
}

/** The downloads on disk. A download's URLs lie apart, so that its progress doesn't write them again. */
export class Records {
  readonly #meta: Store['meta']

  constructor(meta: Store['meta']) {
    this.#meta = meta
  }

  get(key: string): Promise<DownloadRecord | undefined> {
    return this.#meta.get(RECORDS + key) as Promise<DownloadRecord | undefined>
  }

  /** One partition's, or everybody's. */
  all(owner?: string): Promise<DownloadRecord[]> {
    return this.#meta.all(RECORDS + (owner === undefined ? '' : keyOf(owner, ''))) as Promise<
      DownloadRecord[]
    >
  }

  count(owner: string): Promise<number> {
    return this.#meta.count(RECORDS + keyOf(owner, ''))
  }

  put(record: DownloadRecord): Promise<void> {
    return this.#meta.set(RECORDS + keyOf(record.owner, record.name), record)
  }

  async urlsOf({ id }: DownloadRecord): Promise<string[] | undefined> {
    return (await this.#meta.get(URLS + id)) as string[] | undefined
  }

  putUrls({ id }: DownloadRecord, urls: string[]): Promise<void> {
    return this.#meta.set(URLS + id, urls)
  }

  async delete({ id, owner, name }: DownloadRecord): Promise<void> {
    await Promise.all([this.#meta.delete(URLS + id), this.#meta.delete(RECORDS + keyOf(owner, name))])
  }
}
