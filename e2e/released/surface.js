// Lists a built package's public names and types, a fact on each line. To record a release:
//   node e2e/released/surface.js > e2e/released/types-NAME.txt
import { readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'

/** Each line stays true when a type gains a member, a union a choice, or a function an optional parameter. */
export function surfaceOf(root) {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const entries = Object.entries(exports).filter(([, target]) => target.types)
  const program = ts.createProgram(
    entries.map(([, { types }]) => join(root, types)),
    {
      strict: true,
      module: ts.ModuleKind.NodeNext,
      lib: ['lib.es2023.d.ts', 'lib.dom.d.ts', 'lib.webworker.d.ts'],
    },
  )
  const checker = program.getTypeChecker()
  const flags = ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope
  const isOurs = ({ declarations = [] }) =>
    declarations.some((node) => node.getSourceFile().fileName.startsWith(join(root, 'dist')))
  const nameOf = (type) => type.aliasSymbol ?? type.symbol
  const lines = new Set(Object.keys(exports).map((path) => `entry ${path}`))
  const exported = new Set()
  const described = new Set()

  function describe(path, type, isRoot = false) {
    if (!isRoot && exported.has(nameOf(type)))
      return lines.add(`${path}: ${checker.typeToString(type, undefined, flags)}`)
    if (type.isUnion()) return type.types.forEach((member) => describe(path, member))
    const isOurObject =
      type.isIntersection() || (type.flags & ts.TypeFlags.Object && type.symbol && isOurs(type.symbol))
    // A platform's function prints as its overloads, which depend on the typings that are installed.
    if (!isOurObject && type.symbol?.flags & ts.SymbolFlags.Function)
      return lines.add(`${path}: typeof ${type.symbol.name}`)
    if (!isOurObject) return lines.add(`${path}: ${checker.typeToString(type, undefined, flags)}`)
    for (const signature of type.getCallSignatures()) {
      signature.parameters.forEach((parameter, i) => {
        if (checker.isOptionalParameter(parameter.valueDeclaration)) lines.add(`${path}(${i}) is optional`)
        describe(`${path}(${i})`, checker.getTypeOfSymbol(parameter))
      })
      describe(`${path}()`, signature.getReturnType())
    }
    for (const property of type.getProperties().filter(isOurs)) {
      if (property.name.includes('#')) continue
      lines.add(
        `${path}.${property.name} is ${property.flags & ts.SymbolFlags.Optional ? 'optional' : 'required'}`,
      )
      describe(`${path}.${property.name}`, checker.getNonNullableType(checker.getTypeOfSymbol(property)))
    }
  }

  const symbols = entries.flatMap(([entry, { types }]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(root, types))))
      .map((symbol) => {
        lines.add(`entry ${entry} exports ${symbol.name}`)
        return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
      }),
  )
  for (const symbol of symbols) exported.add(symbol)
  for (const symbol of symbols) {
    if (described.has(symbol)) continue
    described.add(symbol)
    const isType = symbol.flags & ts.SymbolFlags.Type
    describe(
      symbol.name,
      isType ? checker.getDeclaredTypeOfSymbol(symbol) : checker.getTypeOfSymbol(symbol),
      true,
    )
  }
  return [...lines].sort()
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  console.log(surfaceOf(resolve(process.argv[2] ?? '.')).join('\n'))
