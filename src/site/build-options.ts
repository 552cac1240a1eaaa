import { amount, type Check, fail, flag } from '../cache/checks.js'
import { listOf, text } from '../options/checks.js'
import type { CarafeOptions } from '../options/types.js'
import { checkCarafeOptions } from '../options/worker-checks.js'
import type { FileSelection } from './precache-list.js'

/** What every integration takes: the cache's options that JSON can express, and which files to precache. */
export interface BuildOptions extends CarafeOptions, FileSelection {
  /** Keeps the worker's code in sw.js, so that visitors download it again at every deploy. Default: false. */
  inlineRuntime?: boolean | undefined
}

/** `cure` says what to do about an option that is a function. */
export function checkBuildOptions(
  options: BuildOptions,
  more: Record<string, Check> = {},
  cure = 'Give a string, a number or a pattern in its place.',
): void {
  checkCarafeOptions(options, {
    include: listOf(text),
    exclude: listOf(text),
    maxFileBytes: amount,
    inlineRuntime: flag,
    ...more,
  })
  checkIsJson({ ...options, maxFileBytes: undefined }, '', cure)
}

function checkIsJson(value: unknown, path: string, cure: string): void {
  const isPlain = (it: object): boolean =>
    Array.isArray(it) || Object.getPrototypeOf(Object.getPrototypeOf(it) ?? Object.prototype) === null
  if (value === Infinity) fail(`"${path}" can't be Infinity here. Give a large number.`)
  if (
    typeof value === 'function' ||
    (typeof value === 'object' && value && !isPlain(value) && !(value instanceof URL))
  ) {
    fail(`"${path}" can't be written into the worker. ${cure}`)
  }
  if (typeof value !== 'object' || !value) return
  for (const [name, part] of Object.entries(value)) {
    checkIsJson(part, Array.isArray(value) ? `${path}[${name}]` : path ? `${path}.${name}` : name, cure)
  }
}
