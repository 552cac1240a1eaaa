// A worker has no import(), and a classic one no modules. So the build turns a runtime's modules into two functions.
import { minifySync, parseSync, type Plugin, type Rolldown } from 'vite'
import { toAscii } from '../src/site/scripts.js'

type Statement = ReturnType<typeof parseSync>['program']['body'][number]

const nameOf = (node: { type: string }): string => (node as unknown as { name: string }).name

/** A chunk as a function's body, which takes its imports from `shared`, and an object literal of its exports. */
function unwrap({ fileName, code }: Rolldown.OutputChunk): { body: string; exports: string } {
  const exported: string[] = []
  function translate(statement: Statement): string {
    if (statement.type === 'ImportDeclaration') {
      const names = statement.specifiers.map((specifier) =>
        specifier.type === 'ImportSpecifier'
          ? `${nameOf(specifier.imported)}:${specifier.local.name}`
          : refuse(fileName),
      )
      return `const{${names.join()}}=shared;`
    }
    if (!statement.type.startsWith('Export')) return code.slice(statement.start, statement.end)
    if (statement.type !== 'ExportNamedDeclaration' || statement.declaration) refuse(fileName)
    exported.push(...statement.specifiers.map((it) => `${nameOf(it.exported)}:${nameOf(it.local)}`))
    return ''
  }
  const body = parseSync(fileName, code).program.body.map(translate).join('\n')
  return { body, exports: `{${exported.join()}}` }
}

function refuse(fileName: string): never {
  throw new Error(`${fileName} has an import or an export that can't be linked.`)
}

/** The source of one function, minified. */
function compact(parameter: string, body: string): string {
  const { code } = minifySync('part.js', `self.part=function(${parameter}){"use strict";${body}}`)
  return code.slice(code.indexOf('function')).replace(/;?\s*$/, '')
}

/**
 * For a build with the entries `front` and `rest`, writes NAME.json with the source of a function for each. The front's
 * takes a function that gives the rest's, and calls that only when it needs the rest. What both use lies in the front.
 */
export function link(name: string, credits: string): Plugin {
  return {
    name: 'link',
    generateBundle(_, bundle) {
      const chunks = Object.values(bundle).filter((file) => file.type === 'chunk')
      const [front, rest, shared] = ['front', 'rest', 'shared'].map((role) =>
        unwrap(chunks.find((chunk) => (chunk.isEntry ? chunk.name : 'shared') === role)!),
      )
      if (chunks.length !== 3) throw new Error(`A runtime has ${chunks.length} chunks, and not three.`)
      for (const { fileName } of chunks) delete bundle[fileName]
      const parts = [
        credits +
          compact(
            'getRest',
            `${shared!.body}
          ((shared, loadRest = () => getRest()(shared)) => {${front!.body}})(${shared!.exports})`,
          ),
        compact('shared', `${rest!.body}\nreturn ${rest!.exports}.default()`),
      ]
      this.emitFile({ type: 'asset', fileName: `${name}.json`, source: JSON.stringify(parts.map(toAscii)) })
    },
  }
}
