import { type CarafeOptions, createCarafe } from '../src/worker/index.js'

// The command and the Vite plugin write a site's options in front of this script.
createCarafe((self as { CARAFE_OPTIONS?: CarafeOptions }).CARAFE_OPTIONS).listen()
