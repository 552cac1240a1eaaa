import { register } from 'carafe-cache/window'

export const carafe = await register()
