import { EXEMPTIONS, exemptRoutes } from './exemptions.js'
import { requestDifferences } from './request-differences.js'
import { seenDifferences } from './seen-differences.js'

/**
 * Compares a play with Carafe against the same with no worker. Carafe may differ only by being fresher, by saving a
 * request that the standard lets it save, or by an exemption that is within its bound. Returns the first `problem`,
 * if there is one, and in `uses` an exemption's name for each time that it was used.
 */
export function compare(scenario, bare, ours) {
  const uses = []
  const spent = new Map()
  const saved = new Map()

  function isExempt(difference, moment) {
    for (const { name, excuses, applies, limit, occasion } of EXEMPTIONS) {
      if (!excuses.includes(difference.kind) || !applies(difference, moment)) continue
      const key = JSON.stringify([name, difference.kind, occasion(difference, moment)])
      const count = spent.get(key) ?? 0
      if (count >= limit) continue
      spent.set(key, count + 1)
      uses.push(name)
      return true
    }
    return false
  }

  for (const [i, step] of ours.entries()) {
    // A play ends early at an error page or a hang. If only one of the two does, they have differed by then.
    const moment = { scenario, index: i, step, bare: bare[i], earlier: ours.slice(0, i) }
    const routes = i ? [] : exemptRoutes(scenario).map((route) => ({ check: 'page', kind: 'route', route }))
    for (const difference of [...routes, ...seenDifferences(moment), ...requestDifferences(moment, saved)]) {
      if (isExempt(difference, moment)) continue
      return { uses, problem: { ...difference, step: i, action: step.action, bare: bare[i], ours: step } }
    }
  }
  return { uses }
}
