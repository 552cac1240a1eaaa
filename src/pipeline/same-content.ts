import { readerOf } from '../http/syntax.js'
import { strongValidator } from '../http/validation.js'
import { readBody } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import type { Reader } from '../store/reader.js'

/** Whether a new body is the one that was stored. It errs on the side of "changed". */
export async function isSameContent(reader: Reader, stored: Entry, entry: Entry): Promise<boolean> {
  if (reader.isLost(stored.body) || stored.status !== entry.status || stored.bodyBytes !== entry.bodyBytes)
    return false
  const etag = readerOf(entry.headers).get('etag')
  if (etag && etag === strongValidator(stored)) return true
  try {
    const old = stored.body ?? (await (await reader.nativeBody(stored))!.blob())
    for (let at = 0; at < entry.bodyBytes; at += 2 ** 20) {
      const slices = [old, entry.body!].map(
        async (whole) => new Uint8Array(await readBody(whole.slice(at, at + 2 ** 20))),
      )
      const [a, b] = await Promise.all(slices)
      if (!a!.every((byte, i) => byte === b![i])) return false
    }
    return true
  } catch {
    // A copy that can't be read is no longer what pages get.
    return false
  }
}
