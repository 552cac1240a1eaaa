import nodeAdapter from '@sveltejs/adapter-node'
import staticAdapter from '@sveltejs/adapter-static'
import { sveltekit } from '@sveltejs/kit/vite'
import { carafe } from 'carafe-cache/vite'

const adapter = process.env.STATIC ? staticAdapter() : nodeAdapter()

export default { plugins: [sveltekit({ adapter, paths: { base: process.env.BASE ?? '' } }), carafe()] }
