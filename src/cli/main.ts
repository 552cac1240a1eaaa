#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { nearest } from '../cache/checks.js'
import { Draft } from '../site/draft.js'
import { addRegistration, addWorker, basePath, removeCarafe } from '../site/install.js'
import { counted, describePrecache, listPrecache } from '../site/precache-list.js'
import { readConfig } from './config-file.js'

const HELP = `Usage:
  carafe-cache add DIR [options]   Write sw.js and register.js into a built site, and tag its pages
  carafe-cache remove DIR          Take them out, and leave a worker that deletes Carafe's data

Options for add:
  --precache               Download the site's files at the first visit
  --include GLOB           Precache only these files (repeatable)
  --exclude GLOB           Leave these files out of the precache (repeatable)
  --max-file-bytes N       Leave larger files out of the precache (default 5000000)
  --base PATH              The path that the site is served under (default /)
  --config FILE            The cache's options, as JSON

  -h, --help               Show this text
  -v, --version            Show the version`

const FLAGS = {
  precache: { type: 'boolean' },
  include: { type: 'string', multiple: true },
  exclude: { type: 'string', multiple: true },
  'max-file-bytes': { type: 'string' },
  base: { type: 'string' },
  config: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const

function misuse(message: string): never {
  throw new Error(`Carafe: ${message} See carafe-cache --help.`)
}

function run(args: string[]): string[] {
  for (const name of Object.keys(parseArgs({ args, options: FLAGS, strict: false }).values)) {
    if (!Object.hasOwn(FLAGS, name))
      misuse(`unknown option --${name}. Did you mean --${nearest(name, FLAGS)}?`)
  }
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true })
  if (values.help) return [HELP]
  if (values.version) {
    return [
      (
        JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
          version: string
        }
      ).version,
    ]
  }
  const [command, folder, extra] = positionals
  if (command !== 'add' && command !== 'remove') misuse('the command is "add" or "remove".')
  if (folder === undefined) misuse(`name the built site's folder, as in: carafe-cache ${command} dist.`)
  if (extra !== undefined) misuse(`"${extra}" is one argument too many. Put globs in quotes.`)
  const draft = new Draft(folder)

  if (command === 'remove') {
    if (Object.keys(values).length) misuse('"remove" takes no options.')
    removeCarafe(draft)
    return [
      `Changed ${counted(draft.commit().length, 'file')}. Keep deploying sw.js until your visitors have been back.`,
    ]
  }

  const { precache, include, exclude, base = '/', config, 'max-file-bytes': limit } = values
  if (!precache && (include ?? exclude ?? limit))
    misuse('--include, --exclude and --max-file-bytes need --precache.')
  if (limit !== undefined && !/^\d+(e\d+)?$/.test(limit))
    misuse(`--max-file-bytes takes a number of bytes, not "${limit}".`)
  if (/[?#\\]/.test(base)) misuse(`--base takes a path such as /docs/, not "${base}".`)
  const options = config === undefined ? {} : readConfig(config)
  addRegistration(draft, base)
  const maxFileBytes = limit === undefined ? undefined : Number(limit)
  const list = precache ? listPrecache(draft, { include, exclude, maxFileBytes }, basePath(base)) : undefined
  const warnings = addWorker(draft, base, options, list)
  const pages = draft.pages().length
  if (!pages)
    warnings.push(
      'Warning: there is no HTML page here. Add <script src="/register.js" defer></script> to yours.',
    )
  const changed = draft.commit().length
  return [
    `Found ${counted(pages, 'page')}. Changed ${counted(changed, 'file')}.`,
    ...(list ? describePrecache(list) : []),
    ...warnings,
  ]
}

try {
  console.log(run(process.argv.slice(2)).join('\n'))
} catch (error) {
  const { message } = error as Error
  console.error(message.startsWith('Carafe') ? message : `Carafe: ${message}`)
  process.exitCode = 1
}
