import { carafe } from './carafe.js'

/** The user's `id` and `token`, or null. All tabs share it. */
export const account = () => JSON.parse(localStorage.getItem('account'))

export function api(url, { headers, ...init } = {}) {
  return fetch(url, { ...init, headers: { ...headers, Authorization: `Bearer ${account()?.token}` } })
}

/** Tells Carafe whose this tab is. It is called at the start, and whenever any tab signs in or out. */
export async function followAccount() {
  const { id = null, token } = account() ?? {}
  await carafe.setPartition(id)
  // Writes that were waiting for a token go out with this one.
  if (token) await carafe.setSessionHeaders({ Authorization: `Bearer ${token}` })
}

export async function signIn(form) {
  // A token changes nothing until we use it, so a wrong password needn't disturb the partition.
  const response = await fetch('/api/login', {
    method: 'POST',
    body: JSON.stringify(Object.fromEntries(form)),
  })
  if (!response.ok) throw new Error(await response.text())
  await switchTo(await response.json())
}

export const signOut = () => switchTo(null)

async function switchTo(next) {
  await carafe.changePartition(() => {
    localStorage.setItem('account', JSON.stringify(next))
    return next?.id ?? null
  })
  await followAccount()
}
