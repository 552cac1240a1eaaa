/** The examples on their frameworks' previous major versions: the packages, and the files that differ. */
export const PREVIOUS = {
  'next-15': { example: 'next', packages: { next: '15.5.31' } },
  'next-14': { example: 'next', packages: { next: '14.2.35', react: '18.3.1', 'react-dom': '18.3.1' } },
  'react-router-7': {
    example: 'react-router',
    packages: {
      '@react-router/dev': '7.18.7',
      '@react-router/node': '7.18.7',
      '@react-router/serve': '7.18.7',
      'react-router': '7.18.7',
      vite: '7.3.8',
    },
  },
  'sveltekit-2': {
    example: 'sveltekit',
    packages: {
      '@sveltejs/adapter-node': '5.5.8',
      '@sveltejs/adapter-static': '3.0.11',
      '@sveltejs/kit': '2.70.4',
      '@sveltejs/vite-plugin-svelte': '6.2.4',
      vite: '7.3.8',
    },
    files: {
      'svelte.config.js': `import nodeAdapter from '@sveltejs/adapter-node'
        import staticAdapter from '@sveltejs/adapter-static'
        const adapter = process.env.STATIC ? staticAdapter() : nodeAdapter()
        export default { kit: { adapter, paths: { base: process.env.BASE ?? '' } } }`,
      'vite.config.js': `import { sveltekit } from '@sveltejs/kit/vite'
        import { carafe } from 'carafe-cache/vite'
        export default { plugins: [sveltekit(), carafe()] }`,
    },
  },
}
