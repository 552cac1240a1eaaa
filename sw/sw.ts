import { type CarafeOptions, createCarafe } from '../src/worker/index.js'

// A site's options can be written in front of this script.
createCarafe((self as { CARAFE_OPTIONS?: CarafeOptions }).CARAFE_OPTIONS).listen()
