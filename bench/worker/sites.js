import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../../e2e/harness/bundle.js'
import { aptInstall } from '../../e2e/harness/programs.js'

const PYTHON = '/usr/share/doc/python3.11/html'

/** Two pages on 31 modules, five imports deep. Each page has one module of its own. */
function writeModuleApp(folder) {
  mkdirSync(folder, { recursive: true })
  for (let n = 1; n < 32; n++) {
    const imports = n < 16 ? `import "./${2 * n}.js"; import "./${2 * n + 1}.js";` : ''
    writeFileSync(join(folder, `${n}.js`), `${imports} export const text = "${'x'.repeat(2000)}"`)
  }
  for (const name of ['index', 'other']) {
    writeFileSync(join(folder, `${name}.js`), 'export {}')
    const scripts = ['1', name].map((file) => `<script type="module" src="${file}.js"></script>`)
    writeFileSync(join(folder, `${name}.html`), `<!doctype html><title>${name}</title>${scripts.join('')}`)
  }
  return folder
}

/** Each with the page to return to, and another. A quick run has only the small one. */
export function sites(scratch, isQuick) {
  const modules = {
    name: 'ES modules',
    folder: writeModuleApp(join(scratch, 'modules')),
    pages: ['/index.html', '/other.html'],
  }
  if (isQuick) return [modules]
  if (!existsSync(PYTHON) && !aptInstall('python3.11-doc'))
    throw new Error(`This needs Python's manual in ${PYTHON}. Run "sudo apt-get install python3.11-doc".`)
  return [
    {
      name: 'SB Admin 2',
      folder: `${ROOT}node_modules/startbootstrap-sb-admin-2`,
      pages: ['/index.html', '/charts.html'],
    },
    { name: 'reveal.js', folder: `${ROOT}node_modules/reveal.js`, pages: ['/demo.html', '/index.html'] },
    { name: "Python's manual", folder: PYTHON, pages: ['/tutorial/classes.html', '/library/json.html'] },
    modules,
  ]
}
