import { html } from '../harness/site.js'

export const SECRET = 'secret-token-of-'
const PRIVATE = { 'cache-control': 'private, no-cache' }

/**
 * An origin with sessions that expire and tokens that rotate. A page knows its user by a cookie, and the API by a token.
 * Every body says whose it is.
 */
export class UserSite {
  isDown = false
  /** Whether pages have the header, which only one of the three ways wants. */
  namesUsers = false
  applied = []
  /** The requests in which a token came where it doesn't belong. */
  strayTokens = []
  #session
  #sessions = 0
  #tokens = new Set()
  #keys = new Set()

  expire() {
    this.#session = undefined
    this.#tokens.clear()
  }

  /** The older tokens of a user stop working. */
  newToken(user) {
    for (const token of this.#tokens) if (userOfToken(token) === user) this.#tokens.delete(token)
    const token = `${SECRET}${user}-${++this.#sessions}`
    this.#tokens.add(token)
    return token
  }

  reply({ method, path, url, headers, body }, response) {
    if (this.isDown) return void response.destroy()
    const { authorization } = headers
    if (authorization && !path.startsWith('/api/')) this.strayTokens.push(path)
    if (path === '/login') {
      const user = url.split('=')[1]
      this.#session = `${user}-${++this.#sessions}`
      return { headers: { 'set-cookie': `session=${this.#session}; Path=/` }, body: this.newToken(user) }
    }
    if (!path.startsWith('/api/')) {
      const user = headers.cookie === `session=${this.#session}` ? this.#session.split('-')[0] : undefined
      const name = this.namesUsers && { 'carafe-partition': user ? `"${user}"` : 'none' }
      return {
        headers: { ...PRIVATE, ...name, 'content-type': 'text/html' },
        body: html(`of ${user ?? 'nobody'}`),
      }
    }
    if (!this.#tokens.has(authorization)) return { status: 401, body: '' }
    const user = userOfToken(authorization)
    if (method === 'GET') {
      const control = 'private, max-age=1, stale-while-revalidate=1, stale-if-error=86400'
      return { headers: { 'cache-control': control }, body: `of ${user}` }
    }
    if (!this.#keys.has(headers['idempotency-key'])) this.applied.push({ label: body, user })
    this.#keys.add(headers['idempotency-key'])
    return { status: 201 }
  }
}

const userOfToken = (token) => token.slice(SECRET.length).split('-')[0]
