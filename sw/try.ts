import './register.js'
import '../src/inspector/index.js'
import { standInForSite, type TrySettings } from '../src/inspector/try-page.js'
import { showTryPanel } from '../src/inspector/try-panel.js'

standInForSite((self as unknown as { CARAFE_TRY: TrySettings }).CARAFE_TRY)
// A framework that hydrates the whole document must find it as the server sent it.
document.currentScript?.remove()
addEventListener('load', () => window === top && showTryPanel())
