import { bindSwitch, byId, read } from './page.js'

const signedIn = () => /demo-user=(\w+)/.exec(document.cookie)?.[1]

export function startPlan(carafe, onSignIn) {
  let current
  async function signIn(user) {
    current = user
    byId('plan').textContent = 'Loading…'
    // In between, no queued write can be sent with the other user's cookie.
    if (user !== signedIn()) await carafe.setPartition(null)
    document.cookie = `demo-user=${user}; SameSite=Strict; Max-Age=31536000`
    await carafe.setPartition(user)
    void onSignIn()
    const plan = await read('/api/plan')
    if (current === user)
      byId('plan').textContent = plan ?? 'This user has no copy, and the server gave none.'
  }
  const user = signedIn() ?? 'hiker'
  bindSwitch('user', user, signIn)
  return signIn(user)
}
