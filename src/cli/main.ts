#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { nearest } from '../cache/checks.js'
import { add } from '../site/add.js'
import { isBase } from '../site/base.js'
import { Draft } from '../site/draft.js'
import { removeCarafe } from '../site/install.js'
import { refuseServerBuild } from '../site/obstacles.js'
import { counted, describePrecache } from '../site/precache-list.js'
import { readConfig } from './config-file.js'
import { RESET_PATH, startProxy } from './try/proxy.js'

const HELP = `Usage:
  carafe-cache add DIR [options]   Write sw.js and register.js into a built site, and tag its pages
  carafe-cache remove DIR          Take them out, and leave a worker that deletes Carafe's data
  carafe-cache try URL [options]   Show a running site with Carafe, through a proxy on this machine

Options for add:
  --precache               Download the site's files at the first visit
  --include GLOB           Precache only these files (repeatable)
  --exclude GLOB           Leave these files out of the precache (repeatable)
  --max-file-bytes N       Leave larger files out of the precache (default 5000000)
  --inline-runtime         With --precache, keep the worker's code in sw.js
  --skip GLOB              Give these pages no tag (repeatable)
  --base PATH              The path that the site is served under (default /)
  --config FILE            The cache's options, as JSON

Options for try:
  --config FILE            The same
  --port N                 The proxy's port (default: a free one)

  -h, --help               Show this text
  -v, --version            Show the version`

const FLAGS = {
  precache: { type: 'boolean' },
  include: { type: 'string', multiple: true },
  exclude: { type: 'string', multiple: true },
  'max-file-bytes': { type: 'string' },
  'inline-runtime': { type: 'boolean' },
  skip: { type: 'string', multiple: true },
  port: { type: 'string' },
  base: { type: 'string' },
  config: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const

function misuse(message: string): never {
  throw new Error(`Carafe: ${message} See carafe-cache --help.`)
}

function checkBase(base: string): void {
  // Git Bash turns an argument that starts with a slash into a path in its own folder.
  const [, meant] = /^[a-z]:[\\/](?:.*?[\\/](?:git|msys\d*)(?=[\\/]|$))?(.*)/i.exec(base) ?? []
  if (meant !== undefined)
    misuse(
      `--base is "${base}", as Git Bash rewrites a path. Leave out the first slash: --base ${meant.replace(/^[\\/]/, '') || 'docs/'}.`,
    )
  if (!isBase(base))
    misuse(
      `--base takes a path such as /docs/, or ./ for a site that can be served under any, not "${base}".`,
    )
}

async function tryOut(
  url: string | undefined,
  { config, port = '0', ...others }: { config?: string; port?: string },
): Promise<string[]> {
  if (Object.keys(others).length) misuse('"try" takes only --config and --port.')
  if (!/^https?:\/\/[^/@]+(\/|$)/.test(url ?? '') || !URL.canParse(url!))
    misuse("name the site's address, as in: carafe-cache try https://example.com.")
  if (!/^\d+$/.test(port) || Number(port) > 65535) misuse(`--port takes a port's number, not "${port}".`)
  const target = new URL(url!)
  const proxy = await startProxy(target, config === undefined ? {} : readConfig(config), Number(port))
  return [
    `${target.origin} with Carafe is at ${proxy}${target.pathname}${target.search}`,
    `If you get stuck offline, open ${proxy}${RESET_PATH}. Ctrl+C stops it.`,
  ]
}

async function run(args: string[]): Promise<string[]> {
  for (const name of Object.keys(parseArgs({ args, options: FLAGS, strict: false }).values)) {
    if (!Object.hasOwn(FLAGS, name))
      misuse(`unknown option --${name}. Did you mean --${nearest(name, FLAGS)}?`)
  }
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true })
  if (values.help) return [HELP]
  const manifest = new URL('../../package.json', import.meta.url)
  if (values.version) return [(JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version]
  const [command, folder, extra] = positionals
  if (command === 'try' && extra === undefined) return tryOut(folder, values)
  if (command !== 'add' && command !== 'remove')
    misuse('the command is "add" or "remove", or "try" with one address.')
  if (folder === undefined) misuse(`name the built site's folder, as in: carafe-cache ${command} dist.`)
  if (extra !== undefined) misuse(`"${extra}" is one argument too many. Put globs in quotes.`)

  if (command === 'remove') {
    if (Object.keys(values).length) misuse('"remove" takes no options.')
    const draft = new Draft(folder)
    refuseServerBuild(folder)
    removeCarafe(draft)
    return [
      `Changed ${counted(draft.commit().length, 'file')}. Keep deploying sw.js until your visitors have been back.`,
    ]
  }

  const { precache, include, exclude, skip, base = '/', config, 'max-file-bytes': limit } = values
  if (!precache && (include ?? exclude ?? limit))
    misuse('--include, --exclude and --max-file-bytes need --precache.')
  if (limit !== undefined && !/^\d+(e\d+)?$/.test(limit))
    misuse(`--max-file-bytes takes a number of bytes, not "${limit}".`)
  if (values.port) misuse('--port is for "try".')
  checkBase(base)
  const options = config === undefined ? {} : readConfig(config)
  const { pageCount, changed, list, warnings } = add(folder, {
    ...options,
    ...(values['inline-runtime'] && { inlineRuntime: true }),
    listsFiles: !!precache,
    base,
    skip,
    include,
    exclude,
    maxFileBytes: limit === undefined ? undefined : Number(limit),
  })
  return [
    `Found ${counted(pageCount, 'page')}. Changed ${counted(changed.length, 'file')}.`,
    ...(list ? describePrecache(list) : []),
    ...warnings,
  ]
}

try {
  console.log((await run(process.argv.slice(2))).join('\n'))
} catch (error) {
  const { message } = error as Error
  console.error(message.startsWith('Carafe') ? message : `Carafe: ${message}`)
  process.exitCode = 1
}
