import { createRoot } from 'react-dom/client'
import { App } from './app.jsx'
import { followAccount } from './session.js'

await followAccount()
createRoot(document.getElementById('app')).render(<App />)
