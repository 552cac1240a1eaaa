import { reactRouter } from '@react-router/dev/vite'
import { carafe } from 'carafe-cache/vite'

export default { base: `${process.env.BASE ?? ''}/`, plugins: [reactRouter(), carafe()] }
