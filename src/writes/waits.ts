import type { Session } from '../session/session.js'
import type { QueuedWrite } from '../store/outbox.js'
import { LONGEST_PAUSE_MS } from './verdict.js'

/**
 * A round's trigger says which waits it cuts short. Each trigger includes those before it: 'none' ends no wait,
 * 'network' the wait for the network, 'credential' the wait for a credential, 'sign-in' the wait for a sign-in, and
 * 'all' every wait.
 */
export const TRIGGERS = ['none', 'network', 'credential', 'sign-in', 'all'] as const
export type Trigger = (typeof TRIGGERS)[number]

export const isAtLeast = (trigger: Trigger, least: Trigger): boolean =>
  TRIGGERS.indexOf(trigger) >= TRIGGERS.indexOf(least)

export const needsSignIn = ({ reason }: QueuedWrite): boolean =>
  reason === 'sign-in' || reason === 'authorization'

export function mustWait(write: QueuedWrite, trigger: Trigger, session: Session): boolean {
  const { reason, retryAt = 0, redirectedAt, failures, metOutage } = write
  if (trigger === 'all') return false
  if (reason === 'sign-in')
    return redirectedAt && write.status !== 401
      ? trigger !== 'sign-in' || !session.mayHaveSignedInSince(redirectedAt + 1)
      : !isAtLeast(trigger, 'credential')
  // A sign that the network is back must not use up the tries of a write that failed by itself.
  if (reason === 'network-error' && trigger !== 'none' && (metOutage || !failures)) return false
  // If `retryAt` is further off than the longest pause, the clock has been set back, and the write doesn't wait.
  return retryAt > Date.now() && retryAt - Date.now() <= LONGEST_PAUSE_MS
}

/** The writes of a line that have stopped, and which of the later ones they hold up. */
export class Blockers {
  readonly #credentials = new Set<string>()
  #blocksAll = false

  get blocksAll(): boolean {
    return this.#blocksAll
  }

  /** With no partition, another credential may be another user's, whose writes needn't wait for this one's sign-in. */
  add(write: QueuedWrite): void {
    const credential = needsSignIn(write) && credentialOf(write)
    if (credential) this.#credentials.add(credential)
    else this.#blocksAll = true
  }

  readonly blocks = (write: QueuedWrite): boolean =>
    this.#blocksAll || this.#credentials.has(credentialOf(write))
}

/** The credentials that a write must be sent with, or '' if it can use any of its partition's values. */
function credentialOf({ owner, isApart, credential = '', sessionHeaders = [] }: QueuedWrite): string {
  return owner && !isApart ? '' : credential + sessionHeaders.join()
}
