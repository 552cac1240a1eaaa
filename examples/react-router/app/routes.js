import { index, route } from '@react-router/dev/routes'

export default [
  index('home.jsx'),
  route('about', 'about.jsx'),
  // Rendered for each request.
  route('live', 'live.jsx'),
]
