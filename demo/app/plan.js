import { bindSwitch, byId, read } from './page.js'

export function startPlan(carafe) {
  let current
  async function signIn(user) {
    current = user
    byId('plan').textContent = 'Loading…'
    document.cookie = `demo-user=${user}; SameSite=Strict; Max-Age=31536000`
    await carafe.setPartition(user)
    const plan = await read('/api/plan')
    if (current === user)
      byId('plan').textContent = plan ?? 'This user has no copy, and the server gave none.'
  }
  const user = /demo-user=(\w+)/.exec(document.cookie)?.[1] ?? 'hiker'
  bindSwitch('user', user, signIn)
  return signIn(user)
}
