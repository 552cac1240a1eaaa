import { withCarafe } from 'carafe-cache/next'

export default withCarafe({
  basePath: process.env.BASE,
  output: process.env.STATIC && 'export',
  trailingSlash: Boolean(process.env.STATIC),
  env: { BASE: process.env.BASE ?? '' },
})
