import { DiskWriter } from './disk-writer.js'
import { NamedPins } from './named-pins.js'

/** The store's code that no read needs, and that a worker may therefore load later. */
export const writing = { DiskWriter, NamedPins }
export type Writing = typeof writing
