import type { Call, LoadReport, Reply } from '../api/protocol.js'
import type { CacheVerbs } from '../api/types.js'
import type { PlainChanges } from '../api/write-content.js'
import { fail } from '../cache/checks.js'
import { createDownloadVerbs } from '../downloads/verbs.js'
import { reasonPhrase } from '../http/syntax.js'
import { listOf, text } from '../options/checks.js'
import type { RequestEvent } from '../request/cache-request.js'
import { actionOf } from '../session/addresses.js'
import { changeSteps, describeSession } from '../verbs/users.js'
import { createVerbs } from '../verbs/verbs.js'
import { warm } from '../verbs/warm.js'
import type { Lifecycle } from './lifecycle.js'
import type { WorkerParts } from './parts.js'
import { requestEventOf } from './request-event.js'

declare const self: ServiceWorkerGlobalScope

/** The page gives up on a worker that has been silent for several of these. */
const HEARTBEAT_MS = 1000

/** Settles once all that pages have said they loaded without us is stored. */
let warming: Promise<unknown> | undefined

/** Runs a page's call, if the message is one. */
export function onMessage(parts: WorkerParts, event: ExtendableMessageEvent, lifecycle: Lifecycle): void {
  const call = event.data as Partial<Call> | null
  const [port] = event.ports
  if (typeof call?.carafe !== 'string' || !port) return
  // WebKit leaves `origin` empty, so the sender's own address decides.
  const { url: sender, id: clientId = '' } = (event.source ?? {}) as Partial<Client>
  if (!sender || new URL(sender).origin !== parts.settings.origin) return

  const reply = (message: Reply): void => port.postMessage(message)
  const aborter = new AbortController()
  port.onmessage = () => aborter.abort()
  reply({})
  const heartbeat = setInterval(() => reply({}), HEARTBEAT_MS)
  const context = {
    ...parts,
    // The next version continues a download, and the page calls it again.
    event: { ...requestEventOf(event, () => call.carafe === 'download'), clientId },
    signal: aborter.signal,
    reply,
    lifecycle,
    clientId,
  }
  context.event.waitUntil(
    run(context, call)
      .then((value) => reply({ done: true, value }))
      .catch((error: unknown) => {
        const message = error instanceof Error ? error.message : String(error)
        const isOurs = message.startsWith('Carafe')
        const text = isOurs ? message : `Carafe: ${call.carafe} failed: ${String(error)}`
        reply({ done: true, error: text, isMisuse: isOurs && error instanceof TypeError })
      })
      .finally(() => clearInterval(heartbeat)),
  )
}

interface Context extends WorkerParts {
  event: RequestEvent
  signal: AbortSignal
  reply: (message: Reply) => void
  lifecycle: Lifecycle
  clientId: string
}

async function run(parts: Context, { carafe: name, args, base }: Partial<Call>): Promise<unknown> {
  const { event, signal, reply, lifecycle, clientId } = parts
  if (!Array.isArray(args) || typeof base !== 'string') fail('a message from the page was malformed.')
  const downloadVerbs = createDownloadVerbs(parts.downloads, parts.reporter.events, () => base)
  const verbs = { ...createVerbs(parts, () => base), ...downloadVerbs, ...parts.queueVerbs }
  const onProgress = (progress: unknown): void => reply({ progress })
  switch (name) {
    case 'warm': {
      // We don't know which URLs another worker's routes give us.
      if (!parts.isListening()) return undefined
      const [page, subresources, data, fetched = [], requestedAt] = args as [
        unknown,
        string[],
        (string[] | false)?,
        string[]?,
        (number | false)?,
      ]
      for (const list of [subresources, data || [], fetched]) listOf(text)(list, 'resources')
      // A page that we don't control may have signed in or out.
      const actions = fetched.map((url) =>
        actionOf({ url }, { rules: parts.settings.rulesFor(url), isCovered: true }),
      )
      for (const action of new Set(actions)) if (action) await parts.session.noteSessionRequest(action)
      if (actions.includes('sign-out')) await parts.session.noteSignOut()
      const missed = { page: typeof page === 'string' ? page : null, subresources }
      const storing = warm(parts, {
        ...missed,
        reloadedData: data || undefined,
        requestedAt: requestedAt || undefined,
      })
      warming = Promise.allSettled([warming, storing]).then(() => {})
      return storing
    }
    case 'loaded': {
      const [report, wasControlled] = args as [LoadReport, boolean]
      if (parts.queue) event.waitUntil(parts.queue.wake('sign-in'))
      event.waitUntil(parts.downloads.resume())
      const learning = parts.isListening() && parts.lookAhead.noteLoaded(clientId, report, event, warming)
      await Promise.all([learning, wasControlled && parts.precache.noteLoaded(clientId, report, event)])
      return {
        unreachable: parts.reconnector.unreachable,
        watchesRouter: parts.settings.hasRule('saveVisited'),
        hasQueued: await parts.queue?.takePersistenceRequest(),
      }
    }
    case 'beginChange':
    case 'endChange':
      return changeSteps(parts)[name](String(args[0]), args[1] as string | null | undefined)
    case 'named':
      await parts.ready('last-resort')
      return parts.sessionHeaders?.tabs.note(clientId, Number(args[0]))
    case 'describeSession':
      return describeSession(parts, !!args[0])
    case 'updateWrite':
      return verbs.updateWrite(args[0] as string, args[1] as PlainChanges, clientId)
    case 'visited':
      return parts.saveVisited?.(parts, String(args[0]))
    case 'online':
      if (parts.queue) event.waitUntil(parts.queue.wake('network'))
      if (parts.precache.isMendDue) parts.precache.check(event, base)
      event.waitUntil(parts.downloads.resume())
      return parts.reconnector.resume(event)
    case 'updateRefused':
      return parts.precache.check(event, base)
    case 'precacheErrors':
      return parts.precache.errors()
    case 'makeWay':
      return parts.makeWay()
    case 'activateUpdate':
      // It settles only once the worker activates, which waits for this very event in some browsers.
      return void self.skipWaiting()
    case 'unregister':
      return lifecycle.unregister()
    case 'prefetch':
      return verbs.prefetch(args[0] as string[], { ...(args[1] as object), signal, onProgress })
    case 'download':
      return verbs.download(args[0] as string, args[1] as string[], {
        ...(args[2] as object),
        signal,
        onProgress,
      })
    case 'put': {
      const [url, body, init, options] = args as [string, Blob, ResponseInit, { pin?: boolean }]
      const statusText = reasonPhrase(init.statusText ?? '')
      return verbs.put(url, new Response(body.size ? body : null, { ...init, statusText }), options)
    }
    default:
      if (!Object.hasOwn(verbs, name!)) fail(`this worker is too old to know "${name}".`)
      return (verbs[name as keyof CacheVerbs] as (...args: unknown[]) => Promise<unknown>)(...args)
  }
}
