import { carafe } from 'carafe-cache/vite'

export default {
  vite: { plugins: [carafe()] },
  base: `${process.env.BASE ?? ''}/`,
  head: [['link', { rel: 'icon', href: 'data:,' }]],
  router: { prefetchLinks: false },
  themeConfig: {
    nav: [
      { text: 'Home', link: '/' },
      { text: 'About', link: '/about' },
    ],
  },
}
