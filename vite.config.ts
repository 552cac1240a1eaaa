import { chmodSync, copyFileSync, rmSync } from 'node:fs'
import { resolve } from 'node:path'
import type { EnvironmentOptions } from 'vite'
import { defineConfig } from 'vitest/config'
import { MARKER, toAscii } from './src/site/scripts.js'
import { link } from './sw/link.js'

const ENTRIES = [
  'cache',
  'fetch',
  'worker',
  'window',
  'inspector',
  ...['vite', 'astro', 'nuxt', 'next', 'webpack', 'build'].map((name) => `integrations/${name}`),
].map((name) => `src/${name}/index.ts`)

/** A self-contained classic script. */
function script(name: string, credits = '', source = name): EnvironmentOptions {
  const output = { postBanner: MARKER + credits }
  const lib = {
    entry: `sw/${source}.ts`,
    name: 'carafe',
    formats: ['iife' as const],
    fileName: () => `${name}.js`,
  }
  return {
    consumer: 'client',
    build: { lib, target: 'es2022', emptyOutDir: false, rolldownOptions: { output } },
  }
}

const CREDITS = '\n/*! MIT. Includes idb (ISC). */'

const featuresOf = (name: string): Record<string, string> => ({
  HAS_PRECACHE: `${name.includes('precache')}`,
  HAS_QUEUE: `${name.includes('queue')}`,
  HAS_ROUTES: `${name !== 'basic'}`,
})

/** A worker that the tools write, with only the features in its name. */
function written(name: string): EnvironmentOptions {
  const environment = { ...script(`workers/${name}`, CREDITS, 'written'), define: featuresOf(name) }
  environment.build!.rolldownOptions!.transform = { inject: { loadRest: resolve('sw/written-rest.ts') } }
  return environment
}

/** The same in two parts, for a site that has its runtime in files of its own. */
function split(name: string): EnvironmentOptions {
  return {
    consumer: 'client',
    define: featuresOf(name),
    build: {
      lib: { entry: { front: 'sw/written.ts', rest: 'sw/written-rest.ts' }, formats: ['es'] },
      target: 'es2022',
      emptyOutDir: false,
      minify: false,
      rolldownOptions: { plugins: [link(`workers/${name}`, CREDITS)] },
    },
  }
}

const WRITTEN = Object.fromEntries(
  [
    ...['basic', 'routes', 'queue', 'precache', 'precache-queue'].map(written),
    ...['precache', 'precache-queue'].map(split),
  ].map((environment, i) => [`written${i}`, environment]),
)

export default defineConfig({
  publicDir: false,
  plugins: [
    {
      // A classic script is read in its page's encoding, whatever that is.
      name: 'ascii',
      applyToEnvironment: ({ config }) => config.consumer === 'client',
      generateBundle(_, bundle) {
        for (const file of Object.values(bundle)) if (file.type === 'chunk') file.code = toAscii(file.code)
      },
    },
  ],
  define: { 'process.env.NODE_ENV': '"production"' },
  environments: {
    modules: {
      consumer: 'server',
      build: {
        target: 'es2022',
        emptyOutDir: false,
        rolldownOptions: {
          input: [...ENTRIES, 'src/cli/main.ts'],
          preserveEntrySignatures: 'strict',
          output: { preserveModules: true, preserveModulesRoot: 'src', entryFileNames: '[name].js' },
        },
      },
    },
    sw: script('sw', CREDITS),
    ...WRITTEN,
    loader: script('loader'),
    imports: script('imports'),
    development: script('development'),
    window: {
      consumer: 'client',
      build: {
        lib: { entry: 'src/window/index.ts', formats: ['es'], fileName: () => 'window.js' },
        target: 'es2022',
        emptyOutDir: false,
        rolldownOptions: { output: { postBanner: MARKER, minify: true } },
      },
    },
    register: script('register'),
    inspector: script('inspector'),
    try: script('try'),
  },
  builder: {
    async buildApp(builder) {
      rmSync('dist', { recursive: true, force: true })
      // Vite adds environments of its own, which have nothing to build.
      for (const [name, environment] of Object.entries(builder.environments))
        if (name !== 'client' && name !== 'ssr') await builder.build(environment)
      copyFileSync('src/cli/config.schema.json', 'dist/config.schema.json')
      chmodSync('dist/cli/main.js', 0o755)
    },
  },
  test: { include: ['src/**/*.test.js'], testTimeout: 60_000 },
})
