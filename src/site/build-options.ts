import { amount, type Check, fail, flag } from '../cache/checks.js'
import { address, listOf, text } from '../options/checks.js'
import type { CarafeOptions } from '../options/types.js'
import { checkCarafeOptions } from '../options/worker-checks.js'
import type { FileSelection } from './precache-list.js'

/** The cache's options that JSON can express, and how the tools are to write the worker. */
export interface WorkerOptions extends CarafeOptions {
  /** The site's own scripts for the worker to load, such as a push handler. Relative URLs start from the worker. */
  importScripts?: string[] | undefined
  /** Keeps the worker's code in sw.js, so that visitors download it again at every deploy. Default: false. */
  inlineRuntime?: boolean | undefined
}

/** What every integration takes: those, and which files to precache. */
export interface BuildOptions extends WorkerOptions, FileSelection {}

export const WORKER_CHECKS = { importScripts: listOf(address), inlineRuntime: flag }

/** Checks that refuse other tools' options, each with what to do. */
export function refusing(cures: Record<string, string>): Record<string, Check> {
  const refuse =
    (cure: string): Check =>
    (_, path) =>
      fail(`"${path}" is not an option here. ${cure}`)
  return Object.fromEntries(Object.entries(cures).map(([name, cure]) => [name, refuse(cure)]))
}

export const OTHER_TOOLS = {
  worker:
    'Only the Vite and webpack plugins bundle a worker. To add scripts to this one, use "importScripts".',
  dev: 'Only the Vite plugin runs Carafe in development.',
}

/** `cure` says what to do about an option that is a function. */
export function checkBuildOptions(
  options: BuildOptions,
  more: Record<string, Check> = {},
  cure = 'Give a string, a number or a pattern in its place.',
): void {
  const selection = { include: listOf(text), exclude: listOf(text), maxFileBytes: amount }
  checkCarafeOptions(options, { ...WORKER_CHECKS, ...selection, ...refusing(OTHER_TOOLS), ...more })
  checkIsJson({ ...options, maxFileBytes: undefined }, '', cure)
}

/** The options of a plugin that writes pages and can bundle the app's own worker. */
export interface BundlerOptions extends BuildOptions {
  /** The app's own worker file, for options that are functions. It finds the build's files in `CARAFE_MANIFEST`. */
  worker?: string
  /** Globs of pages that are not to get the tag. */
  skip?: string[]
}

export function checkBundlerOptions(options: BundlerOptions, more?: Record<string, Check>): void {
  const cure = 'Call createCarafe in a file of your own, and name it in "worker".'
  checkBuildOptions(options, { worker: text, skip: listOf(text), ...more }, cure)
  const misplaced = Object.keys(options).find(
    (name) =>
      !/^(worker|skip|dev|disabled|include|exclude|maxFileBytes|inlineRuntime|importScripts)$/.test(name),
  )
  if (options.worker && misplaced) fail(`with "worker", give "${misplaced}" to createCarafe in that file.`)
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
