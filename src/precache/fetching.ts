import { confirmPage } from './confirm-page.js'
import { Filler } from './fill.js'
import { stepAsideIfReplaced } from './step-aside.js'

/** The precache's code that reaches the origin. No answer needs it, so a worker may load it later. */
export const fetching = { Filler, confirmPage, stepAsideIfReplaced }
export type Fetching = typeof fetching
