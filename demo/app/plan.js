import { bindSwitch, byId, read, showSwitch } from './page.js'

const signedIn = () => /demo-user=(\w+)/.exec(document.cookie)?.[1] ?? 'hiker'

/** `onUser` shows whatever else is the user's own. */
export async function startPlan(carafe, onUser) {
  let latest
  async function show() {
    const turn = (latest = {})
    byId('plan').textContent = 'Loading…'
    void onUser()
    const plan = await read('/api/plan')
    if (turn === latest) byId('plan').textContent = plan ?? 'This user has no copy, and the server gave none.'
  }

  function follow() {
    showSwitch('user', signedIn())
    return show()
  }

  // A real app would send the password here. Carafe holds every tab's cache and queue until that is done.
  function signIn(user) {
    return carafe.changePartition(() => {
      document.cookie = `demo-user=${user}; SameSite=Strict; Max-Age=31536000`
      return user
    })
  }

  await carafe.setPartition(signedIn())
  bindSwitch('user', signedIn(), signIn)
  // The user can change in this tab or in another.
  carafe.addEventListener('partitionchange', follow)
  await show()
}
