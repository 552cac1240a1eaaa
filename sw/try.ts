import './register.js'
import '../src/inspector/index.js'
import { showTryPanel } from '../src/inspector/try-panel.js'

// A framework that hydrates the whole document must find it as the server sent it.
document.currentScript?.remove()
addEventListener('load', () => window === top && showTryPanel())
