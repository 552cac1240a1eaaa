/** A repeatable stand-in for Math.random. */
export function seededRandom(seed) {
  let state = BigInt(seed) + 1n
  return () => {
    state = BigInt.asUintN(64, state * 6364136223846793005n + 1442695040888963407n)
    return Number(state >> 32n) / 2 ** 32
  }
}
