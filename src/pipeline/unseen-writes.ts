import type { Reporter } from '../api/reporter.js'
import { originOf, withoutFragment, withoutQuery } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import type { Rules } from '../options/types.js'
import { selectDeclared, selectUrl } from '../request/selection.js'
import type { Unseen } from '../request/triage.js'
import { type Selection, selects } from '../store/changes.js'
import type { Head } from '../store/entry.js'
import type { UnseenWrite } from '../store/state.js'
import type { Store } from '../store/store.js'

/** A write that the browser handles could take this long, where we never hear of its end. */
const LONGEST_MS = 300_000
const SIGN_OUT_MS = 10_000
const MAX_REMEMBERED = 100

const isUnderWay = ({ until }: UnseenWrite, at: number): boolean =>
  at <= until && until - at <= 2 * LONGEST_MS

/** Whether a write may have changed an entry after its request was sent. */
export function isBeingWritten(store: Store, head: Head, requestedAt: number): boolean {
  return [...store.value('unseenWrites').values()].some(
    (write) =>
      isUnderWay(write, requestedAt) && write.selections.some((selection) => selects(selection, head)),
  )
}

/** Whether a form is being submitted, so that the page that follows has probably changed. */
export function isFormUnderWay(store: Store): boolean {
  return [...store.value('unseenWrites').values()].some(
    (write) => write.isForm && isUnderWay(write, Date.now()),
  )
}

/** For writes whose result we won't see: invalidates now, and distrusts what is stored while they may still run. */
export class UnseenWrites {
  readonly #store: Store
  readonly #settings: Settings
  readonly #reporter: Reporter

  constructor(store: Store, settings: Settings, reporter: Reporter) {
    this.#store = store
    this.#settings = settings
    this.#reporter = reporter
  }

  /** `ended` settles once the write has been answered, where the browser tells. */
  async note(raw: Request, rules: Rules, reason: Unseen, ended?: Promise<unknown>): Promise<void> {
    const store = this.#store
    const url = withoutFragment(raw.url)
    const own = await selectUrl(this.#settings, url)
    const others = [...(await selectDeclared(this.#settings, rules)), ...mayName(url, reason)]
    await store.ready()
    // Another tab may be polling with the cookie that is about to go.
    if (reason === 'sign-out') others.push({ by: 'owner', owner: store.partition })
    const selections = [own, ...others]
    const until = Date.now() + (reason === 'sign-out' ? SIGN_OUT_MS : LONGEST_MS)
    const write = { selections, until, isForm: raw.mode === 'navigate' }
    const changes = selections.map(
      (selection) => ({ action: 'invalidate', selection, isByWrite: true }) as const,
    )
    const noting = Promise.all([
      this.#remember(url, write),
      rules.invalidates?.length ? store.purge(changes) : store.change(changes),
    ])
    void ended?.then(() => {
      const isLatest = store.value('unseenWrites').get(url) === write
      return isLatest ? this.#remember(url, { ...write, until: Date.now(), isForm: false }) : undefined
    })
    await noting.catch(this.#reporter.storageFault)
  }

  #remember(url: string, write: UnseenWrite): Promise<void> {
    const others = [...this.#store.value('unseenWrites')].filter(
      ([, { until }]) => until > Date.now() - LONGEST_MS,
    )
    const writes = new Map(others.slice(-MAX_REMEMBERED)).set(url, write)
    return this.#store.share('unseenWrites', writes).catch(this.#reporter.storageFault)
  }
}

/** What the response could have invalidated by its headers: any group, and by `Location` what lies under its URL. */
function mayName(url: string, reason: Unseen): Selection[] {
  if (reason === 'upload') return []
  const root = `${originOf(url)}/`
  const prefix = withoutQuery(url).replace(/\/?$/, '/')
  const grouped: Selection = { by: 'grouped', within: root }
  return prefix === root ? [grouped] : [grouped, { by: 'prefix', prefix }]
}
