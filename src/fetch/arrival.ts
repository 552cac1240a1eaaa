import type { Reason } from '../http/types.js'
import type { Entry } from '../store/entry.js'
import type { Download } from './download.js'
import { dropped, type Kept } from './keep.js'

/** What became of a response, as far as its headers tell. */
export interface Arrival {
  response: Response
  /** The copy as a 304 has left it, if the 304 answers our own question. */
  renewed?: Entry
  /** The entry that it will be. */
  draft?: Entry
  /** Where to read the body from, if it is no longer to be had from `response`. */
  download?: Download
  notStored?: Reason
  kept: Promise<Kept>
}

/** A response that goes to the page unstored. */
export const passed = (response: Response, notStored: Reason): Arrival => ({
  response,
  notStored,
  kept: Promise.resolve(dropped(notStored)),
})
