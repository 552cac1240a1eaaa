import { amount } from './checks.js'

export class WithLifetime<V> {
  readonly value: V
  readonly lifetimeMs: number

  constructor(value: V, lifetimeMs: number) {
    this.value = value
    this.lifetimeMs = lifetimeMs
  }
}

/** For a loader to return: the value, with a lifetime in milliseconds that starts when the load ends. */
export function withLifetime<V>(value: V, lifetimeMs: number): WithLifetime<V> {
  amount(lifetimeMs, 'lifetimeMs')
  return new WithLifetime(value, lifetimeMs)
}
