import { fail } from '../cache/checks.js'
import type { CacheVerbs } from '../fetch/api.js'
import type { Core } from '../fetch/core.js'
import type { Occasion } from '../fetch/exchange.js'
import { listOf, text } from '../fetch/options.js'
import { createVerbs } from '../fetch/verbs.js'
import { reasonPhrase } from '../http/syntax.js'
import { occasionOf } from './occasion.js'
import type { Call, Reply } from './protocol.js'
import { warm } from './warm.js'

declare const self: ServiceWorkerGlobalScope

/** The page gives up on a worker that has been silent for several of these. */
const HEARTBEAT_MS = 1000

export interface Owner {
  /** Whether Carafe is the whole worker, and not a route in somebody else's. */
  isListening: boolean
  unregister(): Promise<void>
}

/** Runs a page's call, if the message is one. */
export function onMessage(core: Core, event: ExtendableMessageEvent, owner: Owner): void {
  const call = event.data as Partial<Call> | null
  const [port] = event.ports
  if (typeof call?.carafe !== 'string' || !port) return
  // WebKit leaves `origin` empty, so the sender's own address decides.
  const sender = (event.source as Partial<Client> | null)?.url
  if (!sender || new URL(sender).origin !== core.settings.origin) return

  const reply = (message: Reply): void => port.postMessage(message)
  const aborter = new AbortController()
  port.onmessage = () => aborter.abort()
  let stop: () => void
  const beat = (): void => {
    reply({})
    stop = core.clock.setTimer(beat, HEARTBEAT_MS)
  }
  beat()
  const context = { occasion: occasionOf(event), signal: aborter.signal, reply, owner }
  event.waitUntil(
    run(core, call, context)
      .then((value) => reply({ done: true, value }))
      .catch((error: unknown) => {
        const message = error instanceof Error ? error.message : String(error)
        const isOurs = message.startsWith('Carafe')
        const text = isOurs ? message : `Carafe: ${call.carafe} failed: ${String(error)}`
        reply({ done: true, error: text, isMisuse: isOurs && error instanceof TypeError })
      })
      .finally(() => stop()),
  )
}

interface Context {
  occasion: Occasion
  signal: AbortSignal
  reply: (message: Reply) => void
  owner: Owner
}

async function run(
  core: Core,
  { carafe: name, args, base }: Partial<Call>,
  context: Context,
): Promise<unknown> {
  const { occasion, signal, reply, owner } = context
  if (!Array.isArray(args) || typeof base !== 'string') fail('a message from the page was malformed.')
  const verbs = createVerbs(core, base, occasion)
  switch (name) {
    case 'warm':
      // We don't know which URLs another worker's routes give us.
      if (!owner.isListening) return undefined
      listOf(text)(args[1], 'resources')
      return warm(core, typeof args[0] === 'string' ? args[0] : null, args[1] as string[], occasion)
    case 'online':
      return core.connectivity.resume(occasion)
    case 'activateUpdate':
      // It settles only once the worker activates, which waits for this very event in some browsers.
      return void self.skipWaiting()
    case 'unregister':
      return owner.unregister()
    case 'prefetch': {
      const options = {
        ...(args[1] as object),
        signal,
        onProgress: (progress: unknown) => reply({ progress }),
      }
      return verbs.prefetch(args[0] as string[], options)
    }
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
