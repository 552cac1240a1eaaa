import { card, noteOn, read } from './card.js'
import { byId } from './page.js'

export function startPlan() {
  const { load, reset } = card(
    () => read('/api/plan'),
    (result) => (byId('plan').textContent = [result.value, noteOn(result)].filter(Boolean).join(' ')),
  )
  return {
    load,
    reset() {
      reset()
      byId('plan').textContent = 'Loading…'
    },
  }
}
