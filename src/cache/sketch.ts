export const MAX_USES = 15
const COUNTERS_PER_KEY = 4

/**
 * A count-min sketch of four-bit counters that remembers how often departed keys were used.
 * Entries count their own uses while they are cached, so a hit never touches it.
 */
export class FrequencySketch {
  /** How many times the counters have been halved. */
  epoch = 0
  #words = new Int32Array(64)

  estimate(hash: number): number {
    const block = this.#block(hash)
    let uses = MAX_USES
    for (let i = 0; i < COUNTERS_PER_KEY; i++) {
      uses = Math.min(uses, (this.#words[block + i]! >>> shift(hash, i)) & MAX_USES)
    }
    return uses
  }

  /**
   * Raises the key's counters to `uses`, and no higher, which keeps collisions small. There are 32 counters, 16 bytes,
   * for each of `entries`, and a key's lie in one block of four words.
   */
  remember(hash: number, uses: number, entries: number): void {
    const old = this.#words
    if (entries * COUNTERS_PER_KEY > old.length) {
      this.#words = new Int32Array(2 ** Math.ceil(Math.log2(entries * COUNTERS_PER_KEY)))
      // Blocks are chosen by the hash's low bits, so repeating the table keeps every estimate.
      if (old.some(Boolean))
        for (let at = 0; at < this.#words.length; at += old.length) this.#words.set(old, at)
    }
    const block = this.#block(hash)
    for (let i = 0; i < COUNTERS_PER_KEY; i++) {
      const at = shift(hash, i)
      const lacking = uses - ((this.#words[block + i]! >>> at) & MAX_USES)
      if (lacking > 0) this.#words[block + i]! += lacking << at
    }
  }

  halve(): void {
    const words = this.#words
    for (let i = 0; i < words.length; i++) words[i] = (words[i]! >>> 1) & 0x77777777
    this.epoch++
  }

  #block(hash: number): number {
    return (hash * COUNTERS_PER_KEY) & (this.#words.length - 1)
  }
}

function shift(hash: number, word: number): number {
  return ((hash >>> (20 + word * 3)) & 7) * 4
}
