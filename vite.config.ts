import { chmodSync, copyFileSync, rmSync } from 'node:fs'
import type { EnvironmentOptions } from 'vite'
import { defineConfig } from 'vitest/config'
import { CREDITS, MARKER, toAscii } from './src/site/scripts.js'
import { link } from './sw/link.js'

const ENTRIES = [
  'cache',
  'fetch',
  'worker',
  'window',
  'inspector',
  ...['vite', 'astro', 'nuxt', 'next'].map((name) => `integrations/${name}`),
].map((name) => `src/${name}/index.ts`)

/** A self-contained classic script. */
function script(name: string, credits = ''): EnvironmentOptions {
  const output = { postBanner: MARKER + credits }
  const lib = {
    entry: `sw/${name}.ts`,
    name: 'carafe',
    formats: ['iife' as const],
    fileName: () => `${name}.js`,
  }
  return {
    consumer: 'client',
    build: { lib, target: 'es2022', emptyOutDir: false, rolldownOptions: { output } },
  }
}

/** The runtimes of the workers that the tools write, each with only the features in its name. */
const WRITTEN = Object.fromEntries(
  ['basic', 'precache', 'queue', 'precache-queue'].map((name) => [
    name.replace('-', '_'),
    {
      consumer: 'client',
      build: {
        lib: { entry: { front: 'sw/written.ts', rest: 'sw/written-rest.ts' }, formats: ['es'] },
        target: 'es2022',
        emptyOutDir: false,
        minify: false,
        rolldownOptions: { plugins: [link(`runtimes/${name}`)] },
      },
      define: { HAS_PRECACHE: `${name.includes('precache')}`, HAS_QUEUE: `${name.includes('queue')}` },
    } satisfies EnvironmentOptions,
  ]),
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
    register: script('register'),
    inspector: script('inspector'),
    try: script('try'),
  },
  builder: {
    async buildApp(builder) {
      rmSync('dist', { recursive: true, force: true })
      for (const name of ['modules', 'sw', 'loader', 'register', 'inspector', 'try', ...Object.keys(WRITTEN)])
        await builder.build(builder.environments[name]!)
      copyFileSync('src/cli/config.schema.json', 'dist/config.schema.json')
      chmodSync('dist/cli/main.js', 0o755)
    },
  },
  test: { include: ['src/**/*.test.js'], testTimeout: 60_000 },
})
