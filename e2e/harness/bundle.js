import { fileURLToPath } from 'node:url'
import { build } from 'vite'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const bundles = new Map()

/** Bundles source text that imports the built package, or a dependency, as an app would. */
export function bundle(source, { format = 'iife', transform } = {}) {
  const entry = `${ROOT}entry.js`
  const make = async () => {
    const [{ output }] = await build({
      root: ROOT,
      configFile: false,
      logLevel: 'error',
      define: { 'process.env.NODE_ENV': '"production"' },
      plugins: [
        {
          name: 'entry',
          transform,
          enforce: 'pre',
          resolveId: (id) => (id === entry ? id : null),
          load: (id) => (id === entry ? source : null),
        },
      ],
      build: {
        write: false,
        lib: { entry, name: 'bundle', formats: [format] },
        rolldownOptions: { output: { minify: true } },
      },
    })
    return output[0].code
  }
  if (!bundles.has(source)) bundles.set(source, make())
  return bundles.get(source)
}
