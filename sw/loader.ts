import { loadRuntime } from '../src/worker/load-runtime.js'

// The tools write the files' names in front of this script.
loadRuntime(...(self as unknown as { CARAFE_RUNTIME: [front: string, rest?: string] }).CARAFE_RUNTIME)
