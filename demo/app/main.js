import 'carafe-cache/inspector'
import { register } from 'carafe-cache/window'
import { retryAll } from './card.js'
import { startConditions } from './conditions.js'
import { startGuides } from './guides.js'
import { startLogbook } from './logbook.js'
import { bindSwitch, showSwitch } from './page.js'
import { startPhotos } from './photos.js'
import { startPlan } from './plan.js'
import { startReplay } from './replay.js'
import { startUsers } from './users.js'

const carafe = await register()

// The switch is the one thing that has to come from the server. If that was stopped, it is unreachable indeed.
let latest
async function askServer(mode) {
  const turn = (latest = {})
  const response = await fetch(`/switches?${mode ?? ''}`, { method: mode ? 'POST' : 'GET' }).catch(
    () => undefined,
  )
  const now = (await response?.text()) ?? 'unreachable'
  if (turn === latest) showSwitch('server', now)
}
const otherTabs = new BroadcastChannel('server-switch')
bindSwitch('server', undefined, (mode) =>
  askServer(mode).then(() => {
    otherTabs.postMessage('switched')
    retryAll()
  }),
)
otherTabs.onmessage = () => askServer().then(retryAll)
await askServer()
// Another browser may have changed it.
document.addEventListener('visibilitychange', () => document.hidden || askServer())
carafe.addEventListener('online', retryAll)

// A real app needn't wait. This one does, so that even its first requests show in the inspector.
await carafe.stats()
startReplay()
await startUsers(carafe, [startPlan(), startLogbook(carafe), startGuides(carafe)])
startPhotos(carafe)
startConditions(carafe)
