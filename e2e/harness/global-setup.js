import { findChromium } from './chromium.js'

/** Finds or installs the browser once, before the tests' processes start. */
export default function setUp() {
  process.env.CHROMIUM_PATH = findChromium()
}
