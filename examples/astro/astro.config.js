import node from '@astrojs/node'
import { carafe } from 'carafe-cache/astro'

export default {
  integrations: [carafe()],
  base: process.env.BASE,
  adapter: process.env.STATIC ? undefined : node({ mode: 'standalone' }),
}
