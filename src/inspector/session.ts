import { DESCRIBE_SESSION, type SessionReport } from '../api/protocol.js'
import type { CacheControls } from '../api/types.js'

const SET_BY: Record<NonNullable<SessionReport['setBy']>, string> = {
  setPartition: 'set by setPartition',
  changePartition: 'set by changePartition',
  header: 'set by a Carafe-Partition header',
  failure: 'because the work of changePartition failed',
}
const STATES: Record<NonNullable<SessionReport['state']>, string> = {
  changing: ' The user is changing.',
  unconfirmed: ' Writes wait until a page names the user again.',
}

/** Undefined for a worker of an earlier release. `readsPages` has it look through the stored pages too. */
export async function readSession(
  cache: CacheControls,
  readsPages: boolean,
): Promise<SessionReport | undefined> {
  const describe = (cache as { [DESCRIBE_SESSION]?: (readsPages: boolean) => Promise<SessionReport> })[
    DESCRIBE_SESSION
  ]
  return describe?.(readsPages).catch(() => undefined)
}

export function describePartition({ partition, setBy, state }: SessionReport): string {
  const name = partition === null ? 'none' : `"${partition}"`
  return `Partition: ${name}${setBy ? `, ${SET_BY[setBy] ?? setBy}` : ''}.${(state && STATES[state]) ?? ''}`
}
