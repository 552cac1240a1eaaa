import { build } from 'vite'
import { startOrigin } from './origin/server.js'

await build({ configFile: `${import.meta.dirname}/vite.config.js`, logLevel: 'warn' })
const start = (port) => startOrigin(`${import.meta.dirname}/dist`, port)
const { url } = await start(Number(process.env.PORT ?? 4310)).catch((error) => {
  if (error.code !== 'EADDRINUSE' || process.env.PORT) throw error
  return start(0)
})
console.log(`The Carafe demo is at ${url}`)
