import { readFileSync } from 'node:fs'
import { globSync } from 'tinyglobby'

/** The files of a browser's profile in which a site's storage holds this text. */
export function filesHolding(profile, secret) {
  const holdsIt = (file) => {
    try {
      return readFileSync(file).includes(secret)
    } catch (error) {
      // The browser has just deleted it.
      if (error.code === 'ENOENT') return false
      throw error
    }
  }
  return globSync('**/{IndexedDB,CacheStorage}/**', { cwd: profile, absolute: true }).filter(holdsIt)
}
