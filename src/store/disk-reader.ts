import { type Selection, selects } from './changes.js'
import { BATCH, type Connection, type Database } from './database.js'
import { type Body, readBody, sizeOf } from './body.js'
import { type Entry, type Head, type HeadRecord, isSound, tag } from './entry.js'
import { isTotals, noTotals, type Totals } from './totals.js'
import { piecesOf } from './pieces.js'
import { candidateIds, equivalentKey, startingWith, variantsOf } from './queries.js'

const MAX_COPIED_BYTES = 1e6

interface Read {
  key: string
  resolve: (entries: Entry[]) => void
  reject: (error: unknown) => void
}

/** Reads the disk tier. Lookups that arrive while a transaction runs share the next one. */
export class DiskReader {
  readonly #database: Database
  readonly #onDamaged: (id: string, key: string) => void
  /** The connection through which each Blob was read. */
  readonly #generations = new WeakMap<Body, number>()
  #waiting: Read[] = []
  #isReading = false

  constructor(database: Database, onDamaged: (id: string, key: string) => void) {
    this.#database = database
    this.#onDamaged = onDamaged
  }

  /** A key's variants, and those stored under the key that No-Vary-Search makes of it. */
  read(key: string): Promise<Entry[]> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ key, resolve, reject })
      if (!this.#isReading) void this.#drain()
    })
  }

  /** Whether a body came through a connection that has since been lost, and its file perhaps with it. */
  isLost(body: Body | undefined): boolean {
    return !!body && (this.#generations.get(body) ?? Infinity) < this.#database.generation
  }

  isHandle(body: Body | undefined): body is Blob {
    return !!body && this.#generations.has(body)
  }

  /**
   * A Blob from the database is a handle on a file, which can be lost or wiped. Once it is in a response it is too
   * late to find that out, so a body is copied into memory, or probed if it is large. Undefined means damaged.
   */
  async secure(handle: Blob): Promise<Body | undefined> {
    try {
      const isSmall = handle.size <= MAX_COPIED_BYTES
      const bytes = await readBody(isSmall ? handle : handle.slice(-1))
      return isSmall ? bytes : handle
    } catch (error) {
      // Neither a slow disk nor a lost connection shows that the record is damaged.
      if ((error as Error).name === 'TimeoutError' || this.isLost(handle)) throw error
      return undefined
    }
  }

  async list(selection: Selection): Promise<Head[]> {
    const ids = await this.#database.read('heads', (store) => candidateIds(store, selection))
    const heads: Head[] = []
    for (let i = 0; i < ids.length; i += BATCH) {
      const batch = ids.slice(i, i + BATCH)
      const values = await this.#database.read('heads', (store) => {
        if (selection.by === 'all') return store.getAll(IDBKeyRange.bound(batch[0], batch.at(-1)))
        return Promise.all(batch.map((id) => store.get(id)))
      })
      heads.push(...values.filter(isSound).filter((head) => selects(selection, head)))
    }
    return heads
  }

  idsTagged(name: string): Promise<string[]> {
    return this.#database.read('heads', (store) => store.index('tags').getAllKeys(name))
  }

  nativeHeads(): Promise<Head[]> {
    return this.#database.read('heads', (store) =>
      store.index('tags').getAll(startingWith(tag.nativeBody(''))),
    )
  }

  meta(name: string): Promise<unknown> {
    return this.#database.read('meta', (store) => store.get(name))
  }

  async totals(): Promise<Totals> {
    const totals = await this.meta('totals')
    return isTotals(totals) ? totals : noTotals()
  }

  async #drain(): Promise<void> {
    this.#isReading = true
    while (this.#waiting.length) {
      let batch: Read[] | undefined
      try {
        await this.#database.run((db) => this.#readAll(db, (batch ??= this.#waiting.splice(0))))
      } catch (error) {
        for (const read of batch ?? this.#waiting.splice(0)) read.reject(error)
      }
    }
    this.#isReading = false
  }

  async #readAll(db: Connection, batch: Read[]): Promise<void> {
    const transaction = db.transaction(['heads', 'bodies'])
    // A failure reaches us through the requests.
    transaction.done.catch(() => {})
    const [heads, bodies] = [transaction.objectStore('heads'), transaction.objectStore('bodies')]
    const variants = async (key: string): Promise<[record: HeadRecord, content: unknown][]> => {
      const range = variantsOf(key)
      const [records, contents] = await Promise.all([heads.getAll(range), bodies.getAll(range, 2)])
      // With a single variant there is no doubt whose body it is.
      const isPlain = records.length === 1 && contents.length <= 1
      const own = isPlain ? contents : await Promise.all(records.map(({ id }) => bodies.get(id)))
      const whole = async ({ pieceBytes, bodyId }: HeadRecord, i: number): Promise<unknown> =>
        pieceBytes === undefined ? own[i] : new Blob(await bodies.getAll(piecesOf(bodyId)))
      const all = records.some(({ pieceBytes }) => pieceBytes !== undefined)
        ? await Promise.all(records.map(whole))
        : own
      return records.map((record, i) => [record, all[i]])
    }
    await Promise.all(
      batch.map(async ({ key, resolve }) => {
        let found = await variants(key)
        const other = found.length || !key.startsWith('http') ? undefined : await equivalentKey(heads, key)
        if (other && other !== key) found = (await variants(other)).filter(([record]) => record.searchRule)
        resolve(found.flatMap(([record, content]) => this.#toEntry(record, content, other ?? key) ?? []))
      }),
    )
  }

  #toEntry(record: unknown, content: unknown, key: string): Entry | undefined {
    if (content instanceof Blob) this.#generations.set(content, this.#database.generation)
    const body = content instanceof Blob || content instanceof ArrayBuffer ? content : undefined
    if (isSound(record)) {
      if (record.native) return record
      if (record.pieceBytes !== undefined) {
        record.bodyBytes = record.pieceBytes
        delete record.spans
      }
      if (body && sizeOf(body) === record.bodyBytes) return Object.assign(record, { body })
    }
    this.#onDamaged((record as Head).id, key)
    return undefined
  }
}
