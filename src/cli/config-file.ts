import { readFileSync } from 'node:fs'
import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser'
import { Manifest } from '../options/manifest.js'
import { checkCarafeOptions } from '../options/worker-checks.js'
import { OTHER_TOOLS, refusing, WORKER_CHECKS, type WorkerOptions } from '../site/build-options.js'

const ELSEWHERE = refusing({
  ...OTHER_TOOLS,
  include: 'Give the command --include.',
  exclude: 'Give the command --exclude.',
  maxFileBytes: 'Give the command --max-file-bytes.',
  skip: 'Give the command --skip.',
  base: 'Give the command --base.',
})

const CURES: Record<string, string> = {
  PropertyNameExpected: 'Write a name here, or remove the comma before it.',
  ValueExpected: 'Write a value here.',
  ColonExpected: 'Put a colon after the name.',
  CommaExpected: 'Put a comma before this.',
  CloseBraceExpected: 'Close the object with }.',
  CloseBracketExpected: 'Close the list with ].',
  EndOfFileExpected: 'Remove what follows the closing brace.',
  UnexpectedEndOfString: 'Close the string with a double quote.',
  InvalidEscapeCharacter: 'Write a backslash as \\\\.',
}

/** `rest` is the text from the symbol on. */
function cureForSymbol(rest: string): string {
  if (/^(true|false|null)\W/.test(rest)) return `Remove the ${/\W/.exec(rest)![0]}.`
  if (/^(true|false|null)\b/i.test(rest)) return 'Write true, false and null in small letters.'
  if (/^(-?Infinity|NaN|undefined)\b/.test(rest))
    return 'JSON has no such value. Give a number, or leave the option out.'
  if (/^(\/|\(|function\b|async\b|\w+\s*=>|export\b|module\.)/.test(rest))
    return 'JSON has no code or regular expressions. Those need a worker file of your own.'
  if (rest.startsWith('```')) return 'Remove the lines of backticks around the options.'
  if (/^#/.test(rest)) return 'Start a comment with //.'
  if (/^(\p{Z}|\p{C})/u.test(rest)) return 'There is an invisible character here. Delete it.'
  if (/^[_+.*]|^x[\da-f]+\b/i.test(rest)) return 'Write a number plainly, as in 50000000 or 50e6.'
  return /^['`\u2018\u2019\u201c\u201d\p{L}$]/u.test(rest)
    ? 'Put names and strings in straight double quotes.'
    : `Remove the ${rest[0]}.`
}

function decode(bytes: Buffer, file: string): string {
  const [first, second] = bytes
  const isBigEndian = (first === 0xfe && second === 0xff) || first === 0
  const encoding = isBigEndian
    ? 'utf-16be'
    : (first === 0xff && second === 0xfe) || second === 0
      ? 'utf-16le'
      : 'utf-8'
  try {
    // The decoder drops a byte-order mark.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    const lossy = new TextDecoder(encoding).decode(bytes)
    throw new Error(
      `Carafe: ${file}:${lineAt(lossy, lossy.indexOf('\ufffd'))}: this is not ${encoding} text. Save it as UTF-8.`,
    )
  }
}

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n?|\n/).length
}

function repeatedName({ type, children = [] }: Node): Node | undefined {
  const names = type === 'object' ? children.map((property) => property.children![0]!) : []
  const repeated = names.find((name, i) => names.findIndex(({ value }) => value === name.value) < i)
  return repeated ?? children.map(repeatedName).find(Boolean)
}

/** Reads options from JSON as people save it: with comments, trailing commas, a byte-order mark, or in UTF-16. */
export function readConfig(file: string): WorkerOptions {
  let bytes: Buffer
  try {
    bytes = readFileSync(file)
  } catch (cause) {
    throw new Error(
      `Carafe: can't read ${file} (${(cause as NodeJS.ErrnoException).code}). Check the path after --config.`,
      { cause },
    )
  }
  const text = decode(bytes, file)
  const failAt = (offset: number, message: string): never => {
    throw new Error(`Carafe: ${file}:${lineAt(text, offset)}: ${message}`)
  }
  const errors: ParseError[] = []
  const root = parseTree(text, errors, { allowTrailingComma: true })
  if (errors[0]) {
    const code = printParseErrorCode(errors[0].error)
    failAt(
      errors[0].offset,
      `this is not valid JSON (${code}). ${code === 'InvalidSymbol' ? cureForSymbol(text.slice(errors[0].offset)) : (CURES[code] ?? 'Correct it.')}`,
    )
  }
  if (root?.type !== 'object') return failAt(0, 'the options must be an object, such as {}.')
  const repeated = repeatedName(root)
  if (repeated) failAt(repeated.offset, `"${repeated.value}" is given twice. Remove one.`)

  const { $schema, ...options } = getNodeValue(root) as WorkerOptions & { $schema?: string }
  try {
    checkCarafeOptions(options, { ...WORKER_CHECKS, ...ELSEWHERE })
    new Manifest(options, 'https://site.invalid/').all()
  } catch (error) {
    // The message's first quotation is the option's path.
    const message = (error as Error).message.replace(/^Carafe: /, '')
    const path = (/"([^"]*)"/.exec(message)?.[1]?.match(/[^.[\]]+/g) ?? []).map((part) =>
      /^\d+$/.test(part) ? +part : part,
    )
    while (path.length && !findNodeAtLocation(root, [...path])) path.pop()
    failAt(findNodeAtLocation(root, path)!.offset, message)
  }
  return options
}
