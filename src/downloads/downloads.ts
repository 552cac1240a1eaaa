import type { DownloadInfo } from '../api/types.js'
import { TaskQueue } from '../cache/task-queue.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import type { Plugin } from '../pipeline/plugins.js'
import { newId } from '../store/entry.js'
import { withLock } from '../store/locks.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'
import { type DownloadRecord, infoOf, keyOf, Records } from './records.js'
import { Run, type RunParts } from './run.js'
import { isUnfinished } from './unfinished-file.js'

const MAX_DOWNLOADS = 10_000
/** HTTP/1.1 allows six connections to an origin, and the page needs some of them. */
const CONNECTIONS = 4
/** The stop signal is repeated this often, because a run that is still waiting for its turn misses the first one. */
const REPEAT_STOP_MS = 100

/** What may have changed for a download that has failed. One that was running is always due. */
type Occasion = 'none' | 'network' | 'sign-in'

function isDue({ state, failures, needsSignIn }: DownloadRecord, occasion: Occasion): boolean {
  if (state !== 'failed' || occasion === 'none') return state === 'running'
  return occasion === 'sign-in' ? !!needsSignIn : failures.some(({ reason }) => reason === 'network-error')
}

/** The named sets of URLs that a visitor keeps. One context at a time runs each, and any may stop it to change it. */
export class Downloads implements Plugin {
  readonly #parts: RunParts
  readonly #store: Store
  /** Whether a download was ever made. Most sites have none, and then we needn't look for any on disk. */
  readonly #isUsed: Value<boolean>
  readonly #runs = new Map<string, Run>()
  readonly #turns = new Map<string, Promise<unknown>>()
  #sweeping: Promise<void> | undefined

  constructor(pipeline: Pipeline, store: Store) {
    const { pins, meta, values } = (this.#store = store)
    const event = { waitUntil: () => {} }
    this.#parts = {
      ...pipeline,
      pins,
      event,
      records: new Records(meta),
      connections: new TaskQueue(CONNECTIONS),
    }
    this.#isUsed = values.declare('hasDownloads', false)
    pipeline.reporter.events.addEventListener('online', () => void this.resume())
  }

  /** Makes a download of the current partition's, or gives it a new list, and sets it running. Returns its key. */
  async prepare(name: string, urls: string[]): Promise<string> {
    const { session, records } = this.#parts
    await session.settled()
    if (!this.#store.isWritable)
      throw new Error('Carafe: a download needs the disk, which is turned off or has failed.')
    const owner = session.partition
    const key = keyOf(owner, name)
    await this.#inTurn(`edit ${key}`, async () => {
      const found = await records.get(key)
      const before = found && (await records.urlsOf(found))
      const isSame = before?.length === urls.length && before.every((url, i) => url === urls[i])
      if (isSame && found!.state === 'running') return
      if (!found && (await records.count(owner)) >= MAX_DOWNLOADS)
        throw new Error(`Carafe: there may be at most ${MAX_DOWNLOADS} downloads. Delete one first.`)
      if (!this.#isUsed.get()) await this.#isUsed.share(true)
      await this.#whileStopped(key, async () => {
        const known = (await records.get(key)) ?? {
          id: newId(),
          owner,
          name,
          done: 0,
          bytes: 0,
          totalBytes: 0,
        }
        const record: DownloadRecord = { ...known, state: 'running', total: urls.length, failures: [] }
        if (!isSame) await records.putUrls(record, urls)
        await records.put(record)
      })
    })
    return key
  }

  /** Resolves once it no longer runs, here or anywhere, or with undefined if it has been deleted. */
  async run(key: string): Promise<DownloadInfo | undefined> {
    const { session, records, hold } = this.#parts
    for (;;) {
      const [record, isOver] = await hold(
        this.#inTurn(`run ${key}`, async (): Promise<[DownloadRecord | undefined, boolean]> => {
          const found = await records.get(key)
          if (found?.state !== 'running') return [found, true]
          // The download continues when its user is back.
          if (found.owner !== session.owner || this.#store.isDestroyed)
            return [{ ...found, state: 'paused' }, true]
          const ended = await this.#runOnce(key, found)
          return [ended, ended.state !== 'running']
        }),
      )
      if (isOver) return record && infoOf(record)
    }
  }

  pause(key: string): Promise<void> {
    const { records, reporter } = this.#parts
    return this.#edit(key, async () => {
      const record = await records.get(key)
      if (record?.state !== 'running') return
      await records.put({ ...record, state: 'paused' })
      reporter.emit('downloadchange', { ...infoOf(record), state: 'paused' })
    })
  }

  async list(): Promise<DownloadInfo[]> {
    const { session, records, pins } = this.#parts
    await session.settled()
    if (!this.#mayHaveAny) return []
    const describe = async (record: DownloadRecord): Promise<DownloadInfo> => {
      const running = this.#runs.get(keyOf(record.owner, record.name))
      if (running || record.state !== 'complete') return infoOf(running?.record ?? record)
      // Its files may have been deleted since, by the app or by their server.
      const lost =
        (record.held ?? 0) - (await pins.idsHeldBy(record.id)).filter((id) => !isUnfinished({ id })).length
      return infoOf(lost > 0 ? { ...record, state: 'paused', done: record.done - lost } : record)
    }
    return Promise.all((await records.all(session.partition)).map(describe))
  }

  async delete(name: string): Promise<boolean> {
    const { session, records } = this.#parts
    await session.settled()
    const record = this.#mayHaveAny && (await records.get(keyOf(session.partition, name)))
    if (record) await this.#delete(record)
    return !!record
  }

  /** Continues the downloads that a lost connection, a closed browser or a change of user has cut off. */
  async resume(occasion: Occasion = 'network'): Promise<void> {
    const { ready, session, records, pins, reporter } = this.#parts
    const resumeOne = async ({ owner, name }: DownloadRecord): Promise<void> => {
      const key = keyOf(owner, name)
      await this.#inTurn(`edit ${key}`, async () => {
        const record = await records.get(key)
        if (record?.state === 'failed' && isDue(record, occasion))
          await records.put({ ...record, state: 'running' })
      })
      await this.run(key)
    }
    try {
      await ready('last-resort')
      if (!this.#mayHaveAny) return
      await (this.#sweeping ??= pins.sweep())
      const idle = (await records.all(session.partition)).filter(
        ({ owner, name }) => !this.#runs.has(keyOf(owner, name)),
      )
      await Promise.all(idle.filter((record) => isDue(record, occasion)).map(resumeOne))
    } catch (error) {
      reporter.storageFault(error)
    }
  }

  async noteUser(_: boolean, deleted?: string): Promise<void> {
    if (deleted !== undefined) await this.#deleteAll(deleted)
    void this.resume('sign-in')
  }

  noteClear(): Promise<void> {
    return this.#deleteAll()
  }

  get #mayHaveAny(): boolean {
    return this.#isUsed.get() && this.#store.isWritable
  }

  async #runOnce(key: string, record: DownloadRecord): Promise<DownloadRecord> {
    const { session, records, reporter } = this.#parts
    const [stopper, over] = [new AbortController(), new AbortController()]
    const run = new Run(this.#parts, record, stopper.signal)
    reporter.onSignal(`stop ${key}`, () => stopper.abort(), over.signal)
    session.onChange(() => session.owner === record.owner || stopper.abort(), over.signal)
    this.#runs.set(key, run)
    try {
      await run.toEnd((await records.urlsOf(record)) ?? [])
      return run.record
    } finally {
      this.#runs.delete(key)
      over.abort()
    }
  }

  async #deleteAll(owner?: string): Promise<void> {
    await this.#parts.ready('last-resort')
    if (this.#mayHaveAny)
      await Promise.all((await this.#parts.records.all(owner)).map((record) => this.#delete(record)))
  }

  #delete(record: DownloadRecord): Promise<void> {
    const { session, records, pins, reporter } = this.#parts
    return this.#edit(keyOf(record.owner, record.name), async () => {
      await pins.release(record.id)
      await records.delete(record)
      if (record.owner === session.partition)
        reporter.emit('downloadchange', { ...infoOf(record), state: 'deleted', done: 0, bytes: 0 })
    })
  }

  #edit(key: string, work: () => Promise<void>): Promise<void> {
    return this.#inTurn(`edit ${key}`, () => this.#whileStopped(key, work))
  }

  /** Stops the download's run, in whichever context that is, and keeps the next from starting until the work has ended. */
  #whileStopped(key: string, work: () => Promise<void>): Promise<void> {
    const stop = (): void => this.#parts.reporter.signal(`stop ${key}`)
    const timer = setInterval(stop, REPEAT_STOP_MS)
    const working = this.#inTurn(`run ${key}`, () => (clearInterval(timer), work()))
    if (this.#runs.has(key)) stop()
    return working.finally(() => clearInterval(timer))
  }

  /**
   * Runs one piece of work at a time for each name: across all contexts with Web Locks, or else within this context.
   */
  #inTurn<T>(name: string, work: () => Promise<T>): Promise<T> {
    const run = (): Promise<T> => withLock(`${this.#store.name} download ${name}`, 'exclusive', work)
    const turn = Promise.resolve(this.#turns.get(name)).then(run, run)
    this.#turns.set(name, turn)
    return turn.finally(() => this.#turns.get(name) === turn && this.#turns.delete(name))
  }
}
