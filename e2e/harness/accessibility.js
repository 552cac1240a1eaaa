import axe from 'axe-core'

/** What axe-core finds that is serious or worse, in light and in dark. */
export async function seriousViolations(page) {
  await page.evaluate(axe.source)
  const found = []
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme })
    const { violations } = await page.evaluate('axe.run({ preload: false })')
    const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical')
    found.push(...serious.map(({ id, nodes }) => `${colorScheme}: ${id} at ${nodes[0].html}`))
  }
  return found
}
