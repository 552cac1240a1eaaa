import type { Value, Values } from '../store/values.js'

/** An earlier version of the precache that open tabs still use. */
export interface OldVersion {
  /** Each file's URL, and its key in the store. */
  files: Map<string, string>
  clientIds: string[]
  /** Names its mirror, which its tabs' static routes go on using. */
  name?: string
}

/** How the active version of the precache stands. */
export interface PrecacheStatus {
  /** '' until its activation has finished. */
  version: string
  /** Whether a script or style that it needs is missing or was rewritten, so that its pages answer only offline. */
  isForOffline: boolean
  /** Whether the origin turns the visitor away, as a sign-in proxy does. */
  isRefused: boolean
  /** When to try for the files that it lacks, and how often that has been done. */
  mendAt: number
  mends: number
}

/** What the precache keeps across starts. This is a stored format. */
export interface PrecacheState {
  status: Value<PrecacheStatus>
  oldVersions: Value<OldVersion[]>
  /** The clients whose page is in the precache but came from the network, and so may be of any version. */
  networkPages: Value<string[]>
}

export function declarePrecacheState(values: Values): PrecacheState {
  const status = { version: '', isForOffline: false, isRefused: false, mendAt: Infinity, mends: 0 }
  return {
    status: values.declare('precache', status),
    oldVersions: values.declare<OldVersion[]>('oldVersions', []),
    networkPages: values.declare<string[]>('strays', []),
  }
}
