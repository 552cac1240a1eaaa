import type { CarafeOptions } from '../src/options/types.js'
import { start } from '../src/worker/start.js'

// A site's options can be written in front of this script.
start((self as { CARAFE_OPTIONS?: CarafeOptions }).CARAFE_OPTIONS).listen()
