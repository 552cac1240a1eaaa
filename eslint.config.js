import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'

/** A folder may import only from those before it. */
const LAYERS =
  'cache http api options store session request origin pipeline verbs downloads precache look-ahead writes fetch worker window inspector site cli integrations'.split(
    ' ',
  )
/** The store itself, and the types and helpers that its methods speak in. */
const STORE_SURFACE =
  'store reader writer clock values meta entry body changes read-timeouts locks mirror outbox writing'.split(
    ' ',
  )
const NODE_ONLY = LAYERS.indexOf('site')

const layers = LAYERS.map((layer, i) => {
  const patterns = [
    {
      regex: `^(\\.\\./)+(${[...LAYERS.slice(i + 1), 'sw', 'e2e'].join('|')})/`,
      message: `Imports point toward the start of: ${LAYERS.join(', ')}.`,
    },
  ]
  if (layer === 'origin') patterns.push({ regex: '^\\.\\./store/', message: 'src/origin knows no store.' })
  else if (layer !== 'store') {
    patterns.push({
      regex: `/store/(?!(${STORE_SURFACE.join('|')})\\.js)`,
      message: 'Use the store through its methods.',
    })
  }
  const restricted = ['idb', 'node:.*', 'parse5', 'tinyglobby', 'jsonc-parser', 'vite'].filter((name) =>
    name === 'idb' ? layer !== 'store' : i < NODE_ONLY,
  )
  patterns.push({
    regex: i ? `^(${restricted.join('|')})$` : '^[^.]',
    message: `src/${layer} may not depend on this.`,
  })
  const storage = layer === 'store' ? [] : ['indexedDB', 'caches']
  return {
    files: [`src/${layer}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-globals': ['error', ...storage],
    },
  }
})

export default defineConfig(
  { ignores: ['**/dist', 'test-results', 'examples/*/{.*,build,out}/'] },
  js.configs.recommended,
  {
    files: ['**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: './tsconfig.json' } },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/unbound-method': 'off',
    },
  },
  ...layers,
  {
    files: ['examples/**/*.{js,jsx}'],
    languageOptions: {
      parserOptions: { ecmaFeatures: { jsx: true } },
      globals: { ...globals.node, ...globals.browser, defineEventHandler: 'readonly' },
    },
  },
  {
    // Tests hold code for Node, for pages and for workers side by side.
    files: ['**/*.js'],
    languageOptions: {
      globals: {
        ...globals.node,
        ...globals.browser,
        ...globals.serviceworker,
        carafe: 'readonly',
        kit: 'readonly',
      },
    },
    rules: { 'no-empty-pattern': ['error', { allowObjectPatternsAsParameters: true }] },
  },
)
