/** The hashes of recently dropped keys, in a direct-mapped table. A collision forgets the older one. */
export class Ghosts {
  /** Pairs of a hash and the number of the drop. */
  #slots = new Int32Array(64)
  #drops = 0

  add(hash: number, entries: number): void {
    if (this.#slots.length < entries * 2) this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(entries * 2)))
    const slot = this.#slot(hash)
    this.#slots[slot] = hash
    this.#slots[slot + 1] = this.#drops = (this.#drops + 1) | 0
  }

  /** Whether the key was among the last `reach` drops. Each drop counts once. */
  take(hash: number, reach: number): boolean {
    const slot = this.#slot(hash)
    if (this.#slots[slot] !== hash) return false
    this.#slots[slot] = ~hash
    return (this.#drops - this.#slots[slot + 1]!) >>> 0 < reach
  }

  #slot(hash: number): number {
    return (hash << 1) & (this.#slots.length - 1)
  }
}
