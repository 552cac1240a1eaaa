import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from '@playwright/test'
import ts from 'typescript'
import { ROOT } from '../harness/bundle.js'

/** The files that declare the public reasons, causes and states. `only` picks one type out of a file. */
const SOURCES = [
  { path: 'src/api/types.ts', atLeast: 35 },
  { path: 'src/http/types.ts', only: 'Reason', atLeast: 40 },
  { path: 'src/cache/types.ts', only: 'RemovalCause', atLeast: 5 },
]

const manual = readdirSync(`${ROOT}docs`)
  .filter((name) => name.endsWith('.md'))
  .map((name) => readFileSync(`${ROOT}docs/${name}`, 'utf8'))
  .join('\n')

/** The strings that are members of a union, anywhere under `node`. */
function unionMembers(node) {
  const isString = ts.isLiteralTypeNode(node) && ts.isStringLiteral(node.literal)
  if (isString && ts.isUnionTypeNode(node.parent)) return [node.literal.text]
  // The strings in Pick<T, 'a' | 'b'> are names of fields, not values.
  if (ts.isTypeReferenceNode(node) && ['Pick', 'Omit'].includes(node.typeName.getText())) return []
  return node.getChildren().flatMap(unionMembers)
}

for (const { path, only, atLeast } of SOURCES) {
  test(`the manual names every ${only ?? 'reason, cause and state'} in ${path}`, () => {
    const file = ts.createSourceFile(path, readFileSync(ROOT + path, 'utf8'), ts.ScriptTarget.Latest, true)
    const declarations = file.statements.filter(({ name }) => !only || name?.text === only)
    const members = [...new Set(declarations.flatMap(unionMembers))]

    expect(members.length, 'too few were found, so the types may have moved').toBeGreaterThanOrEqual(atLeast)
    const missing = members.filter((member) => !manual.includes(`\`${member}\``))
    expect(missing, 'these are not in backticks in docs/*.md').toEqual([])
  })
}
