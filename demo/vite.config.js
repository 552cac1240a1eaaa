import { carafe } from 'carafe-cache/vite'
import { defineConfig } from 'vite'

export default defineConfig({
  root: `${import.meta.dirname}/app`,
  build: { outDir: '../dist', emptyOutDir: true, assetsInlineLimit: 0 },
  plugins: [
    carafe({
      // Both are tiny, so that a few clicks show eviction.
      memoryBytes: 100_000,
      regions: { photos: { diskBytes: 150_000 } },
      routes: [
        { match: '/switches', bypass: true },
        { match: '/photos/*', region: 'photos', fallback: '/missing.svg' },
        { match: '/sample/plain/*', lookAhead: false },
        { match: '/api/logbook', queue: true, offline: 'all', networkTimeoutMs: 1500 },
        { match: '/api/*', networkTimeoutMs: 1500 },
      ],
    }),
  ],
})
