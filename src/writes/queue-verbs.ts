import type { WriteInfo } from '../api/types.js'
import {
  noSuchWrite,
  type PlainChanges,
  type PlainContent,
  type PlainQueueVerbs,
} from '../api/write-content.js'
import { fail, mustBe } from '../cache/checks.js'
import { within } from '../cache/wait.js'
import { originOf } from '../http/url.js'
import { actionOf } from '../session/addresses.js'
import { MAX_BODY_BYTES, type StoredWrite } from '../store/outbox.js'
import { withoutSecrets } from './new-write.js'
import { eventFor, type QueueBase } from './parts.js'
import { revise } from './revise.js'
import type { Sender } from './sender.js'
import { Blockers } from './waits.js'

/** A try that meets an outage is over within this time, and is no reason to refuse a change. */
const BRIEF_TRY_MS = 1000

const checkId = mustBe("a write's id", (id) => typeof id === 'string' && !!id)

export interface VerbParts extends QueueBase {
  sender: Sender
  /** Whether the queue is in use. Most sites never queue a write, and then the queue's database is never opened. */
  isUsed(): Promise<boolean>
}

class OnItsWay extends Error {}

export function createQueueVerbs(parts: VerbParts): PlainQueueVerbs {
  const { session, writer, outbox, sender, reporter } = parts
  const send = (origin: string): void => void sender.send(origin, 'none').catch(reporter.storageFault)
  const writes = async (): Promise<WriteInfo[]> => ((await parts.isUsed()) ? listWrites(parts) : [])
  return {
    writes,

    async sendWrites(id) {
      if (id !== undefined) checkId(id, 'id')
      await session.settled()
      if (session.isChanging)
        throw new Error('Carafe: no write can be sent while changePartition is running.')
      if (!(await parts.isUsed())) return []
      const revive = ({ isSent, state }: StoredWrite): { changes: Partial<StoredWrite> } => ({
        changes: isSent || state === 'waiting' ? {} : { state: 'waiting', failures: undefined },
      })
      const revived =
        id && (await writer.makingRoom(1000, () => outbox.update(session.partition, id, revive)))
      if (revived && !revived.isSent) reporter.emit('writechange', eventFor(revived))
      await sender.sendAll('all')
      return writes()
    },

    async readWrite(id): Promise<PlainContent> {
      checkId(id, 'id')
      const [write, kept] =
        ((await parts.isUsed()) && (await outbox.read(session.partition, id))) || noSuchWrite(id)
      const { method, headers } = write.init
      return { url: write.url, init: { method, headers, body: kept.body ?? null }, answer: kept.answer }
    },

    async updateWrite(id, changes, clientId) {
      checkId(id, 'id')
      if (!(await parts.isUsed())) noSuchWrite(id)
      const updated = await updateWrite(parts, id, changes, clientId)
      reporter.emit('writechange', eventFor(updated))
      send(updated.origin)
    },

    async deleteWrite(id) {
      checkId(id, 'id')
      const [write] = (await parts.isUsed()) ? await outbox.delete(session.partition, id) : []
      if (!write) return false
      reporter.emit('writechange', { ...eventFor(write), state: 'deleted' })
      send(write.origin)
      return true
    },
  }
}

async function listWrites({ session, settings, outbox, sender }: VerbParts): Promise<WriteInfo[]> {
  const [writes, sending] = await Promise.all([outbox.list(session.partition), sender.locks.origins()])
  const pauses = settings.hasRule('pauseAfterSend')
  const lines = new Map<string, Blockers>()
  return writes
    .filter((write) => !outbox.isRefused(write))
    .map((write) => {
      const { id, url, init, origin, queuedAt, attempts, status, reason, retryAt } = write
      const info = { id, method: init.method, url, queuedAt, attempts, status, reason }
      const blockers = lines.get(origin) ?? lines.set(origin, new Blockers()).get(origin)!
      const isBehind = blockers.blocks(write)
      if (write.state === 'waiting' ? !isBehind : write.state === 'sent' && pauses) blockers.add(write)
      if (write.isSent) return { ...info, state: 'sent', reason: undefined }
      if (write.state === 'failed') return { ...info, state: 'failed' }
      if (isBehind) return { ...info, state: 'waiting', reason: 'behind' }
      if (session.isInDoubt) return { ...info, state: 'waiting', reason: 'sign-in' }
      return sending.includes(origin) ? { ...info, state: 'sending' } : { ...info, state: 'waiting', retryAt }
    })
}

async function updateWrite(
  parts: VerbParts,
  id: string,
  changes: PlainChanges,
  clientId?: string,
): Promise<StoredWrite> {
  const { session, settings, writer, outbox, sender, plugins } = parts
  const owner = session.partition
  const [{ origin, url: oldUrl, init }] = (await outbox.read(owner, id)) ?? noSuchWrite(id)
  const { url = oldUrl, headers, body } = changes
  if (originOf(url) !== origin)
    fail(`"changes.url" must stay on ${origin}, for which the write's headers are meant.`)
  if ((body?.byteLength ?? 0) > MAX_BODY_BYTES) fail(`"changes.body" is over ${MAX_BODY_BYTES / 1e6} MB.`)
  const raw = new Request(url, { method: init.method, headers })
  const rules = settings.rulesFor(raw)
  if (changes.url && actionOf(raw, { rules, isCovered: true }))
    fail('"changes.url" is a sign-in or a sign-out, which is never queued.')
  const given = await withoutSecrets(headers, rules)

  const attempt = (): Promise<StoredWrite | undefined> =>
    sender.locks.betweenSends(origin, (isSending) =>
      writer.makingRoom(1000 + (body?.byteLength ?? 0), () =>
        outbox.update(
          owner,
          id,
          (write, first) => {
            if (write.isSent)
              throw new Error(`Carafe: the write "${id}" has been sent, so it can't be changed.`)
            // If the first write only waits for its own credential, a later write may have passed it and be on its way.
            const blockers = new Blockers()
            if (first && first.id !== id) blockers.add(first)
            if (isSending && write.state === 'waiting' && !blockers.blocks(write))
              throw new OnItsWay(`Carafe: the write "${id}" is on its way, so it can't be changed now.`)
            return revise(write, changes, given)
          },
          { durability: 'strict' },
        ),
      ),
    )
  const updated = await attempt().catch(async (error: unknown) => {
    if (!(error instanceof OnItsWay)) throw error
    await within(BRIEF_TRY_MS, sender.locks.settled([origin]))
    return attempt()
  })
  if (!updated) noSuchWrite(id)
  // A credential isn't stored, so it is noted as if the page had sent it.
  plugins.noteRequest({ raw, rules, event: { waitUntil: () => {}, clientId } })
  await parts.sessionHeaders?.noteRequest(raw, rules, clientId)
  return updated
}
