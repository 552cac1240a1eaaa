import 'carafe-cache/inspector'
import { register } from 'carafe-cache/window'
import { startConditions } from './conditions.js'
import { startGuides } from './guides.js'
import { startLogbook } from './logbook.js'
import { bindSwitch } from './page.js'
import { startPhotos } from './photos.js'
import { startPlan } from './plan.js'
import { startReplay } from './replay.js'

const carafe = await register()

// The switches are the one thing that has to come from the server. If it was stopped, it is unreachable indeed.
const askSwitches = (query, method) =>
  fetch(`/switches?${query}`, { method }).then(
    (response) => response.text(),
    () => 'unreachable',
  )
bindSwitch('server', await askSwitches('', 'GET'), (mode) => askSwitches(mode, 'POST'))

// A real app needn't wait. This one does, so that even its first requests show in the inspector.
await carafe.stats()
startGuides(carafe)
startReplay()
await startPlan(carafe, startLogbook(carafe))
startPhotos(carafe)
await startConditions(carafe)
