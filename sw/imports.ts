// Loads the site's own scripts, which the tools list in front of this one. They come before Carafe, and so get each event first.
import { scriptUrl } from '../src/api/script-url.js'
import { refuseInstall } from '../src/worker/failed-import.js'

for (const reference of (self as unknown as { CARAFE_IMPORTS: string[] }).CARAFE_IMPORTS) {
  const url = new URL(reference, location.href).href
  try {
    importScripts(scriptUrl(url))
  } catch (error) {
    refuseInstall(url, error, 'Mend the script, or take it out of "importScripts".')
  }
}
