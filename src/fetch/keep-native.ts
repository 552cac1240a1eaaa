import { declaredLength } from '../http/length.js'
import { isCode } from '../http/media-type.js'
import { fieldNames } from '../http/syntax.js'
import type { Entry } from '../store/entry.js'
import type { Core } from './core.js'
import type { Kept } from './keep.js'

/** From this size on, compiling a script costs more than a trip to Cache Storage. */
export const MIN_CODE_BYTES = 64_000

/** Whether the browser might keep compiled code with this response, as long as it stays the browser's own. */
export function mayBeLargeCode(core: Core, response: Response): boolean {
  const { headers, status } = response
  if (core.host.place !== 'worker' || status !== 200 || !isCode(headers.get('content-type'))) return false
  // Scripts compress to about a quarter.
  const bytes = declaredLength(response) ?? 4 * Number(headers.get('content-length') ?? Infinity)
  return bytes >= MIN_CODE_BYTES && canKeepNative(core, response)
}

/** Cache Storage refuses a response with `Vary: *`. */
export function canKeepNative({ store }: Core, { headers }: Response): boolean {
  return store.isWritable && store.natives.isSupported && !fieldNames(headers.get('vary')).includes('*')
}

/** Puts the browser's own response into Cache Storage, and has `record` store its entry. */
export function keepNative(core: Core, entry: Entry, response: Response, record: () => Kept): Promise<Kept> {
  const { natives, writer } = core.store
  return new Promise((resolve, reject) => {
    const put = (): Promise<void> =>
      natives.put(entry.bodyId, response.clone(), async () => {
        const kept = record()
        resolve(kept)
        await kept.written
        // A later write may have taken this one's place, so only the disk can say whether the body is needed.
        if (!(await core.store.reader.hasNativeBody(entry.bodyId))) await natives.delete([entry.bodyId])
      })
    void writer
      .makingRoom(entry.bodyBytes, put)
      .catch(reject)
      .finally(() => response.body?.cancel().catch(() => {}))
  })
}
