import { absolute } from '../http/url.js'
import type { Answer } from '../pipeline/serve.js'
import type { Incoming } from '../request/cache-request.js'
import { digest } from '../request/digest.js'
import type { Value } from '../store/values.js'
import type { QueueBase } from './parts.js'

const MAX_FORMS = 20

/**
 * The default page for a queued form. Its script turns the history entry into a GET in browsers that don't tell a
 * worker about a reload, so that reloading doesn't submit the form again.
 */
const QUEUED_PAGE =
  '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">' +
  '<title>Saved for later</title><h1>Saved for later</h1>' +
  '<p>The site could not be reached. What you sent is saved on this device, and will be sent by itself.' +
  '<script>"isReloadNavigation" in Request.prototype || history.replaceState(null, "", location.href)</script>'

/** Whether the browser is sending a form again, for a reload or for Back. */
export function isResubmitted(raw: Request): boolean {
  const { isReloadNavigation, isHistoryNavigation } = raw as {
    isReloadNavigation?: boolean
    isHistoryNavigation?: boolean
  }
  return raw.mode === 'navigate' && !!(isReloadNavigation || isHistoryNavigation)
}

/** The 202s that pages get for queued writes. */
export class QueuedAnswers {
  readonly #parts: QueueBase
  /** The latest forms that were queued: a hash of each, and its write's id. */
  readonly #forms: Value<[hash: string, id: string][]>

  constructor(parts: QueueBase) {
    this.#parts = parts
    this.#forms = parts.store.values.declare('queuedForms', [] as [string, string][])
  }

  async answer(incoming: Incoming, id: string): Promise<Answer> {
    const { reporter } = this.#parts
    const isForm = incoming.raw.mode === 'navigate'
    if (isForm) await this.#remember(incoming.raw, id).catch(reporter.storageFault)
    const own = isForm ? await this.#fallbackPage(incoming).catch(reporter.exception) : undefined
    const headers = new Headers(own?.headers ?? { 'content-type': isForm ? 'text/html' : 'application/json' })
    headers.set('carafe-queued', id)
    headers.set('cache-control', 'no-store')
    const body = own?.body ?? (isForm ? QUEUED_PAGE : JSON.stringify({ queued: id }))
    const response = new Response(body, { status: 202, statusText: 'Accepted', headers })
    return { response, outcome: 'fallback', reason: 'queued' }
  }

  /**
   * If the user reloads the page that said a form was saved, answers with that page again, whether or not the form has
   * been sent since.
   */
  async repeat(incoming: Incoming): Promise<Answer | undefined> {
    if (!isResubmitted(incoming.raw) || !this.#forms.get().length) return undefined
    const hash = await hashOf(incoming.raw)
    const [, id] = this.#forms.get().find(([other]) => other === hash) ?? []
    return id ? this.answer(incoming, id) : undefined
  }

  async #remember(raw: Request, id: string): Promise<void> {
    const hash = await hashOf(raw)
    const others = this.#forms.get().filter(([other]) => other !== hash)
    await this.#forms.share([...others.slice(1 - MAX_FORMS), [hash, id]])
  }

  async #fallbackPage({ rules: { fallback }, event }: Incoming): Promise<Response | undefined> {
    const { settings, describer, plugins } = this.#parts
    if (fallback === undefined) return undefined
    const url = absolute(fallback, settings.base)
    const request = await describer.describeOwn(url, 'document', event)
    return typeof request === 'string' ? undefined : (await plugins.standIn(request, url))?.response
  }
}

async function hashOf(raw: Request): Promise<string> {
  return digest(new Blob([raw.url, '\n', await raw.clone().blob()]))
}
