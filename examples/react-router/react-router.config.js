export default {
  basename: `${process.env.BASE ?? ''}/`,
  ssr: !process.env.STATIC,
  prerender: ['/', '/about'],
}
