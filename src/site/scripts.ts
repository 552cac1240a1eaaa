import { readFileSync } from 'node:fs'
import type { CarafeOptions } from '../worker/options.js'
import { toAscii } from './ascii.js'
import { MARKER } from './marker.js'

function built(name: string): string {
  return readFileSync(new URL(`../${name}`, import.meta.url), 'utf8')
}

export function registerScript(): string {
  return built('register.js')
}

/** The drop-in worker with a site's options in front. `note` is hexadecimal, and only makes the bytes differ. */
export function workerScript(options: CarafeOptions, note = ''): string {
  // As text for JSON.parse, no name or value can become code, or a prototype.
  const json = toAscii(JSON.stringify(JSON.stringify(options)))
  return built('sw.js').replace(
    MARKER,
    () => `${MARKER}\nself.CARAFE_OPTIONS=JSON.parse(${json});${note && `/*${note}*/`}`,
  )
}
