import { bindSwitch, showSwitch } from './page.js'

const signedIn = () => /demo-user=(\w+)/.exec(document.cookie)?.[1] ?? 'hiker'

/** Keeps the switch, the cookie, the partition and the `cards` that hold a user's own data in step. */
export async function startUsers(carafe, cards) {
  /** How many of this tab's sign-ins are under way. */
  let signIns = 0
  let shown = signedIn()

  function resetFor(user) {
    for (const card of cards) card.reset(user !== shown)
    shown = user
  }

  function follow() {
    if (signIns) return
    showSwitch('user', signedIn())
    resetFor(signedIn())
    for (const card of cards) void card.load()
  }

  async function signIn(user) {
    signIns++
    // The switch shows the new name already, so the last user's data goes at once.
    resetFor(user)
    try {
      // A real app would send the password here. Carafe holds every tab's cache and queue until that is done.
      await carafe.changePartition(() => {
        document.cookie = `demo-user=${user}; SameSite=Strict; Max-Age=31536000`
        return user
      })
    } finally {
      signIns--
      follow()
    }
  }

  await carafe.setPartition(signedIn())
  bindSwitch('user', signedIn(), signIn)
  // The user can also change in another tab.
  carafe.addEventListener('partitionchange', follow)
  follow()
}
