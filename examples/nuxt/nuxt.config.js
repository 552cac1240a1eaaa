export default {
  modules: ['carafe-cache/nuxt'],
  compatibilityDate: '2026-12-01',
  app: { baseURL: `${process.env.BASE ?? ''}/`, head: { link: [{ rel: 'icon', href: 'data:,' }] } },
  routeRules: { '/': { prerender: true }, '/about': { prerender: true } },
}
